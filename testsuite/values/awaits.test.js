import assert from 'node:assert/strict';
import { at, lineOf } from '../harness/programs.js';
import { debug } from '../harness/session.js';

const SOURCE = 'variables/awaits.rs';
const begin = () => debug(SOURCE, ['--edition=2021']);
const lost = (line = lineOf(SOURCE, 'early') + 1) =>
  `<optimized out> (it was not kept across the await at line ${line})`;

describe("an async function's variables", () => {
  it('are shown until a suspension loses them', async () => {
    const session = await (await begin()).runTo(at(SOURCE, 'ready'));
    await session.expectValues({ limit: '2', dropped: '20', kept: '21' });
    await session.runTo(at(SOURCE, 'late'));
    await session.expectValues({ limit: lost(), dropped: lost(), early: lost(), kept: '22', pass: '0', late: '200' });
    await session.runTo(at(SOURCE, 'early'));
    await session.expectValues({ limit: lost(), early: '101', kept: '222' });
    await session.runTo(at(SOURCE, 'end'));
    await session.expectValues({ last: lost(lineOf(SOURCE, 'macro')), kept: '423' });
  });

  it('stop a compiled condition that needs a lost one', async () => {
    const session = await begin();
    await session.run('set breakpoint condition-evaluation target', `break ${at(SOURCE, 'late')} if dropped == 20`);
    assert.match(`${await session.run('run')} ${session.warnings.join()}`, /not kept across the await/);
  });
});
