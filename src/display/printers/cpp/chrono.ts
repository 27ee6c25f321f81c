// std::chrono's types, as their `operator<<` writes them.
import { typeName } from '../../../symbols/types/type-names.ts';
import type { Value } from '../../../values/value.ts';
import type { CppPrinters } from './views.ts';
import { field, known, numberIn, unwrap } from '../layout.ts';
import type { View } from '../view.ts';

const UNITS: Readonly<Record<string, string | undefined>> = {
  '1/1000000000': 'ns',
  '1/1000000': 'us',
  '1/1000': 'ms',
  '1/1': 's',
  '60/1': 'min',
  '3600/1': 'h',
  '86400/1': 'd',
};
/** The seconds from 1970 to the years 0 and 10000. */
const [EARLIEST, LATEST] = [-62_167_219_200n, 253_402_300_800n];

/** One tick in seconds, as a fraction. */
function periodOf(duration: Value): [bigint, bigint] {
  const [, numerator, denominator = '1'] = known(
    /ratio<(\d+)\w*(?:, ?(\d+)\w*)?>/.exec(typeName(duration.bare)) ?? undefined,
  );
  return [BigInt(numerator), known(BigInt(denominator) || undefined)];
}

const ticksOf = (duration: Value): Value => field(duration, '__r', '__rep_');

function duration(value: Value): View {
  const period = periodOf(value).join('/');
  return { phrase: [{ value: ticksOf(value) }, UNITS[period] ?? `[${period.replace(/\/1$/, '')}]s`] };
}

function calendarTime(elapsed: Value): string | undefined {
  const [ticks, [numerator, denominator]] = [ticksOf(elapsed), periodOf(elapsed)];
  if (ticks.bare.kind !== 'integer' || !/^10*$/.test(String(denominator))) return undefined;
  const scaled = ticks.integer() * numerator;
  const fraction = ((scaled % denominator) + denominator) % denominator;
  const seconds = (scaled - fraction) / denominator;
  if (seconds < EARLIEST || seconds >= LATEST) return undefined;
  const [date, time] = new Date(Number(seconds) * 1000).toISOString().split(/[T.]/);
  const decimals = denominator > 1n ? `.${String(denominator + fraction).slice(1)}` : '';
  return numerator % 86_400n === 0n ? date : `${date} ${time}${decimals} UTC`;
}

function timePoint(value: Value): View {
  const elapsed = field(value, '__d', '__d_');
  const clock = /time_point<(?:[\w:]*::)?(\w+)/.exec(typeName(value.bare))?.[1] ?? 'clock';
  const summary = clock === 'system_clock' ? calendarTime(elapsed) : undefined;
  return summary ? { summary } : { phrase: [{ value: elapsed }, ` on ${clock}`] };
}

function date(value: Value): View {
  const year = unwrap(field(value, '_M_y', '__y_')).integer();
  const [month, day] = [numberIn(value, '_M_m', '__m_'), numberIn(value, '_M_d', '__d_')];
  return { summary: [year, month, day].map((part) => String(part).padStart(2, '0')).join('-') };
}

export const CHRONO: CppPrinters = { duration, time_point: timePoint, year_month_day: date };
