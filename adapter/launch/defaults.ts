import { LodeError } from '../../src/api/front-end.ts';
import { type Fields, isFields } from './foreign-fields.ts';

/** Lists whose words mean something only together. */
const WHOLE_LISTS = ['args', 'adapterCommand', 'server'];

/**
 * Folds in the `defaults` field, which the editor fills from its settings. The configuration's own value wins, but
 * objects are merged, and lists are joined with the defaults first. `null` declines a default.
 */
export function withDefaults({ defaults = {}, ...own }: Readonly<Fields>): Fields {
  if (!isFields(defaults))
    throw new LodeError(`The configuration's "defaults" must be an object, not ${JSON.stringify(defaults)}.`);
  const fields = { ...defaults, ...own };
  for (const [name, value] of Object.entries(own)) {
    const fallback = defaults[name];
    if (Array.isArray(value) && Array.isArray(fallback) && !WHOLE_LISTS.includes(name))
      fields[name] = fallback.concat(value);
    // The first entry of a source map that fits is used, so the configuration's own come first.
    else if (isFields(value) && isFields(fallback)) fields[name] = { ...value, ...fallback, ...value };
  }
  return fields;
}
