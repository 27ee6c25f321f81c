export interface ProgressTask {
  update(done: number, total: number | undefined): void;
  end(): void;
}

/** Starts showing a piece of long work. */
export type ProgressSink = (title: string) => ProgressTask;

export const NO_PROGRESS: ProgressSink = () => ({ update() {}, end() {} });
