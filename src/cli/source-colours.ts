// The syntax highlighter, as a bundle of its own that loads with the first source line shown at a terminal.
import c from 'highlight.js/lib/languages/c';
import cpp from 'highlight.js/lib/languages/cpp';
import rust from 'highlight.js/lib/languages/rust';
import { createLowlight } from 'lowlight';
import { type Colour, paint } from '../support/colour.ts';

const highlighter = createLowlight({ c, cpp, rust });

type Node = ReturnType<typeof highlighter.highlight>['children'][number];

const COLOURS: Readonly<Record<string, Colour | undefined>> = {
  'hljs-keyword': 'blue',
  'hljs-type': 'green',
  'hljs-string': 'red',
  'hljs-number': 'magenta',
  'hljs-literal': 'magenta',
  'hljs-comment': 'cyan',
  'hljs-meta': 'yellow',
};

/** Each line closes its own colours, so that it can be shown alone. */
function painted(node: Node, outer?: Colour): string {
  if (node.type === 'text') return outer ? node.value.replace(/.+/g, (part) => paint(outer, part)) : node.value;
  if (node.type !== 'element') return '';
  const [name] = node.properties.className as string[];
  return node.children.map((child) => painted(child, COLOURS[name] ?? outer)).join('');
}

/** The lines must already be safe to show. */
export function colourSource(lines: readonly string[], path: string): string[] {
  const language = path.endsWith('.rs') ? 'rust' : path.endsWith('.c') ? 'c' : 'cpp';
  const { children } = highlighter.highlight(language, lines.join('\n'));
  return children
    .map((node) => painted(node))
    .join('')
    .split('\n');
}
