import { useEffect, useRef, useState } from 'preact/hooks';
import { urlOf } from '../../../appliance/api/schema/client.js';
import type { Operation, Params, Result } from '../../../appliance/api/schema/operation.js';
import { messageOf } from '../../../common/errors.js';
import { SECOND_MS } from '../../../common/quantities.js';
import { api, changes } from './api.js';

export const LIVE_MS = 2 * SECOND_MS;
export const SLOW_MS = 30 * SECOND_MS;
const USUAL_MS = 5 * SECOND_MS;
const PATIENCE_MS = 30 * SECOND_MS;
/** After a slow answer it rests this many times as long, so that open consoles never keep the daemon busy. */
const REST_FACTOR = 4;

/** With an `error`, `data` is the last that was known. */
export interface Query<T> {
  data?: T;
  error?: string;
}

/** An operation's result, kept fresh while the tab is visible. There is never more than one request in flight. */
export function useQuery<O extends Operation<'call'>>(
  operation: O,
  params: Params<O>,
  everyMs = USUAL_MS,
): Query<Result<O>> {
  const key = urlOf(operation, params);
  const [state, setState] = useState<Query<Result<O>> & { key?: string }>({});

  useEffect(() => {
    let [isWanted, isBusy, isOutdated] = [true, false, false];
    let timer: number | undefined;
    const show = (news: Query<Result<O>>): void => {
      if (isWanted) setState((last) => ({ key, data: last.key === key ? last.data : undefined, ...news }));
    };
    const load = async (): Promise<void> => {
      isOutdated = isBusy;
      if (isBusy || !isWanted) return;
      clearTimeout(timer);
      isBusy = true;
      const startMs = performance.now();
      timer = setTimeout(() => show({ error: 'the appliance is slow to answer. Still waiting.' }), PATIENCE_MS);
      await api.call(operation, params).then(
        (data) => show({ data }),
        (error) => show({ error: messageOf(error) }),
      );
      clearTimeout(timer);
      isBusy = false;
      const restMs = Math.max(everyMs, REST_FACTOR * (performance.now() - startMs));
      timer = setTimeout(loadIfVisible, isOutdated ? 0 : restMs);
    };
    const loadIfVisible = (): unknown => document.hidden || load();

    void load();
    const unwatch = changes.watch(load);
    document.addEventListener('visibilitychange', loadIfVisible);
    return () => {
      isWanted = false;
      clearTimeout(timer);
      unwatch();
      document.removeEventListener('visibilitychange', loadIfVisible);
    };
  }, [key, everyMs]);

  return state.key === key ? state : {};
}

/** How fast a counter grows, per second, between the last two `reading`s. */
export function useRate(reading: object | undefined, count = 0): number {
  // The first reading may be older than this component, so its time is not known.
  const last = useRef({ reading, count, atMs: Number.NaN, rate: 0 });
  if (reading !== last.current.reading) {
    const atMs = performance.now();
    const perMs = (count - last.current.count) / (atMs - last.current.atMs);
    last.current = { reading, count, atMs, rate: perMs > 0 ? perMs * SECOND_MS : 0 };
  }
  return last.current.rate;
}
