import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { Parent } from '../../parts/layout.js';

const DIRECTIONS: Record<string, [x: number, y: number]> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

const cellsOf = (parent: Element): HTMLElement[] => [...parent.querySelectorAll<HTMLElement>('.cell')];

/** A group of cells that is one stop for the Tab key. The arrows go between cells, and on into the next bay. */
export function Bay({
  title,
  kind,
  actions,
  children,
}: Parent & { title: string; kind: string; actions?: ComponentChildren }): VNode {
  const ref = useRef<HTMLFieldSetElement>(null);
  const setTabStop = (): void => {
    const cells = cellsOf(ref.current!);
    const stop =
      cells.find((cell) => cell === document.activeElement) ?? cells.find((cell) => cell.tabIndex === 0) ?? cells[0];
    for (const cell of cells) cell.tabIndex = cell === stop ? 0 : -1;
  };
  useLayoutEffect(setTabStop);
  return (
    <div class={`bay ${kind}`}>
      <header class="heading">
        <h2>{title}</h2>
        {actions}
      </header>
      <fieldset ref={ref} aria-label={title} onFocusIn={setTabStop} onKeyDown={moveFocus}>
        {children}
      </fieldset>
    </div>
  );
}

function moveFocus(event: KeyboardEvent): void {
  const direction = DIRECTIONS[event.key];
  if (!direction || event.altKey || event.metaKey) return;
  event.preventDefault();
  const from = event.target as HTMLElement;
  const cells = cellsOf(from.closest('.cabinet')!);
  const [x, y] = direction;
  (y === 0 ? cells[cells.indexOf(from) + x] : nearestInRow(from, cells, y))?.focus();
}

/** The closest of those in the next row up (-1) or down (1). */
function nearestInRow(from: HTMLElement, cells: HTMLElement[], sign: number): HTMLElement | undefined {
  const origin = from.getBoundingClientRect();
  const beyond = cells
    .map((cell) => {
      const { top, left } = cell.getBoundingClientRect();
      return { cell, along: sign * (top - origin.top), across: Math.abs(left - origin.left) };
    })
    .filter(({ along }) => along > origin.height / 2);
  const rowEnd = Math.min(...beyond.map(({ along }) => along)) + origin.height / 2;
  return beyond.filter(({ along }) => along < rowEnd).sort((a, b) => a.across - b.across)[0]?.cell;
}
