import { cached } from '../../support/cache.ts';
import type { Place } from '../../symbols/code/places.ts';
import type { Thread } from '../thread.ts';

type Line = NonNullable<Place['continues']>;

/**
 * Remembers at which arrival each of a thread's frames last came to a line, for the few lines where that decides
 * whether the next one is a new pass. It is right only while it is told of every arrival at those lines.
 */
export class PassTracker {
  private readonly latest = new Map<Line, Map<bigint | undefined, Place>>();

  constructor(private readonly thread: Thread) {}

  /** Notes that the thread is at an arrival, and says whether a pass begins there. */
  arrive(place: Place | undefined): boolean {
    const line = place?.continues;
    if (!line) return true;
    const byFrame = cached(this.latest, line, () => new Map<bigint | undefined, Place>());
    const cfa = this.thread.machineFrame().unwound?.cfa;
    const earlier = byFrame.get(cfa);
    byFrame.set(cfa, place);
    return !earlier || !line.get(place)?.includes(earlier);
  }

  knows(place: Place): boolean {
    return place.continues !== undefined && this.latest.has(place.continues);
  }

  /** For lines whose arrivals will go unseen. */
  forget(isUnseen: (place: Place) => boolean): void {
    for (const line of this.latest.keys()) if ([...line.keys()].some(isUnseen)) this.latest.delete(line);
  }
}
