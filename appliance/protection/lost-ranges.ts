import { hasCode } from '../../common/errors.js';
import { textOfName } from '../../common/names.js';
import type { Member } from '../../common/tar/members.js';
import type { Guardian } from '../../engine/index.js';
import type { LostRange, LostRanges } from '../api/schema/damage.js';
import type { OpenFile } from '../browse/browser.js';

/** A page of a backup's lost bytes, cut at the edges of its tar members. */
export async function lostRangesOf(
  guardian: Guardian,
  opened: OpenFile,
  { from, limit }: { from: number; limit: number },
  signal: AbortSignal,
): Promise<LostRanges> {
  const { objectId, objectOffset, sizeBytes } = opened.file;
  const within = { start: objectOffset + Math.min(from, sizeBytes), end: objectOffset + sizeBytes };
  const members = new MemberFinder(opened);
  const items: LostRange[] = [];
  for await (const range of guardian.lostRanges(objectId, within, signal)) {
    for (let start = range.start - objectOffset; start < range.end - objectOffset; start = items.at(-1)!.end) {
      if (items.length === limit) return { items, next: start, warning: members.warning };
      const member = await members.firstEndingAfter(start);
      const isInside = member !== undefined && member.offset <= start;
      const edge = (isInside ? member.endOffset : member?.offset) ?? sizeBytes;
      const end = Math.min(range.end - objectOffset, edge);
      items.push({ start, end, member: isInside ? textOfName(member.name) : undefined });
    }
  }
  return { items, warning: members.warning };
}

/** Walks forward through a file's members, if it is a tar, for as long as their headers can be read. */
class MemberFinder {
  warning: string | undefined;
  readonly #members: AsyncGenerator<Member>;
  #current: Member | undefined;

  constructor(opened: OpenFile) {
    this.#members = this.#walk(opened);
  }

  async firstEndingAfter(offset: number): Promise<Member | undefined> {
    while (!this.#current || this.#current.endOffset <= offset) {
      const { done, value } = await this.#members.next();
      if (done) return undefined;
      this.#current = value;
    }
    return this.#current;
  }

  async *#walk({ archive: openArchive }: OpenFile): AsyncGenerator<Member> {
    try {
      const archive = await openArchive();
      if (archive) yield* archive.members();
      this.warning = archive?.warning;
    } catch (error) {
      if (!hasCode(error, 'damaged')) throw error;
      // A file that has lost its first bytes may never have been a tar.
      if (!this.#current) return;
      this.warning = `a tar header is lost, so no member after byte ${this.#current.endOffset} can be named.`;
    }
  }
}
