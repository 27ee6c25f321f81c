import { expectWhatItPrinted, looking } from '../harness/expectations.js';
import { compile, lineOf } from '../harness/programs.js';
import { expectSummaries, expectWhatItSaid, showOnRandomMemory } from '../harness/summaries.js';
import { CPP_TOOLCHAINS } from '../harness/toolchains.js';

const SOURCE = 'display/standard.cpp';

describe("the standard libraries' other types", () => {
  // The last two have both libraries, and std::flat_map where gcc 16 is installed.
  for (const [title, compiler, flags] of CPP_TOOLCHAINS.slice(-2))
    it(`C++ with ${title}`, async () => {
      const session = await looking(compile(SOURCE, ['-std=c++23', ...flags], compiler));
      expectWhatItSaid(session, 34);
      expectSummaries(session, {
        plain: /^0x\w+ <twice\(int\)>$/,
        lambda: new RegExp(`^lambda at standard.cpp:${lineOf(SOURCE, 'lambda')} \\{_*offset = 5\\}$`),
      });
      await session.expectValues({ less: 'std::strong_ordering::less', small: 'std::any containing int = 7' });
      showOnRandomMemory(session, 20);
    });

  it('Rust', async () => {
    const session = await looking(compile('display/standard.rs', ['--edition=2021']));
    await expectWhatItPrinted(session, 25);
    await session.expectValues({
      missing: 'Os { code: 2, name: ENOENT }',
      read: 'RwLock { data: 5, readers: 2, writer: false, poisoned: false }',
      written: 'RwLock { data: 6, readers: 0, writer: true, poisoned: false }',
    });
    showOnRandomMemory(session, 20);
  });
});
