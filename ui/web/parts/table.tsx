import { ChevronLeft, ChevronRight } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Empty } from './layout.js';

const PAGE_ITEMS = 100;

type Cells<Row> = Record<string, (row: Row) => ComponentChildren>;

interface TableProps<Row> {
  rows: Row[];
  keyOf(row: Row): string | number;
  /** By their headings. */
  columns: Cells<Row>;
  /** The headings of those that are set flush right. */
  figures?: string[];
  actions?(row: Row): ComponentChildren;
  empty: ComponentChildren;
}

/** A list that the API gives whole is paged here. On a narrow screen each row becomes a block, with labels. */
export function Table<Row>({ rows, keyOf, columns, figures = [], actions, empty }: TableProps<Row>): VNode {
  const [wanted, turnTo] = useState(0);
  if (rows.length === 0) return <Empty>{empty}</Empty>;
  const lastPage = Math.ceil(rows.length / PAGE_ITEMS) - 1;
  const page = Math.min(wanted, lastPage);
  const classOf = (heading: string) => (figures.includes(heading) ? 'figure' : undefined);
  return (
    <>
      {lastPage > 0 && <Pager page={page} hasNext={page < lastPage} turnTo={turnTo} />}
      <table class="list">
        <thead>
          <tr>
            {Object.keys(columns).map((heading) => (
              <th key={heading} class={classOf(heading)}>
                {heading}
              </th>
            ))}
            {actions && <th aria-label="Actions" />}
          </tr>
        </thead>
        <tbody>
          {rows.slice(page * PAGE_ITEMS, (page + 1) * PAGE_ITEMS).map((row) => (
            <tr key={keyOf(row)}>
              {Object.entries(columns).map(([heading, cell]) => (
                <td key={heading} class={classOf(heading)} data-label={heading}>
                  {cell(row)}
                </td>
              ))}
              {actions && <td class="row-actions">{actions(row)}</td>}
            </tr>
          ))}
        </tbody>
      </table>
    </>
  );
}

interface PagerProps {
  page: number;
  hasNext: boolean;
  turnTo(page: number): void;
  children?: ComponentChildren;
}

/** Its buttons are never `disabled`, which would drop the keyboard's focus on reaching an end. */
export function Pager({ page, hasNext, turnTo, children }: PagerProps): VNode {
  return (
    <nav class="pager" aria-label="Pages">
      {children ?? <span>Page {page + 1}</span>}
      <button type="button" aria-disabled={page === 0} onClick={() => page > 0 && turnTo(page - 1)}>
        <ChevronLeft /> Previous
      </button>
      <button type="button" aria-disabled={!hasNext} onClick={() => hasNext && turnTo(page + 1)}>
        Next <ChevronRight />
      </button>
    </nav>
  );
}

export interface Cursor {
  paging: { after: string | undefined; limit: number };
  /** Takes the `next` of the page that is shown. */
  pager(next: string | undefined): VNode | false;
}

/** Walks a list that the API pages. It starts over when `list`, the list's identity, changes. */
export function useCursor(list: string, first?: string, limit = PAGE_ITEMS): Cursor {
  const identity = JSON.stringify([list, first]);
  const [walked, setWalked] = useState<{ identity: string; cursors: (string | undefined)[] }>();
  const hasTurned = walked?.identity === identity;
  const cursors = hasTurned ? walked.cursors : [first];
  return {
    paging: { after: cursors.at(-1), limit },
    pager: (next) =>
      (hasTurned || next !== undefined) && (
        <Pager
          page={cursors.length - 1}
          hasNext={next !== undefined}
          turnTo={(page) => setWalked({ identity, cursors: [...cursors, next].slice(0, page + 1) })}
        />
      ),
  };
}
