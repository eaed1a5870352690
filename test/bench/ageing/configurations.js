import { FAVOURING } from '#capstan/engine/index.js';

const UNCAPPED = FAVOURING.space;
const UNORDERED = { ordering: false };

/** The first of each workload is the one that the others are compared with. */
export const CONFIGURATIONS = [
  { workload: '2year', name: 'No cap, no ordering', tuning: UNCAPPED, policy: UNORDERED },
  { workload: '2year', name: 'The same, no recipes', tuning: { ...UNCAPPED, followRecipes: false }, policy: UNORDERED },
  { workload: '2year', name: 'Cap only', policy: UNORDERED },
  { workload: '2year', name: 'Ordering only (space)', tuning: FAVOURING.space },
  { workload: '2year', name: 'Defaults' },
  { workload: '2year', name: 'Defaults, no merging', policy: { merging: false } },
  { workload: '2year', name: 'Tight cap (restore)', tuning: FAVOURING.restore },
  { workload: 'mix', name: 'No cap, no ordering', tuning: UNCAPPED, policy: UNORDERED },
  { workload: 'mix', name: 'Defaults' },
];
