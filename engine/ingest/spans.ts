/** A segment's spans travel to a worker as a flat array of these fields. */
export const SPAN = { length: 0, strand: 1, job: 2, fields: 3 } as const;

/** The job of a span of metadata. */
export const NO_JOB = -1;
