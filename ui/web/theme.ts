import { Store } from './data/store.js';

export const THEMES = { system: 'As the system', light: 'Light', dark: 'Dark' };

const STORAGE_KEY = 'capstan-theme';

/** Counts the changes of colour, for what is painted on a canvas. */
export const repaints = new Store(0);
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => repaints.set(repaints.value + 1));

export const savedTheme = (): string => localStorage.getItem(STORAGE_KEY) ?? 'system';

export function applyTheme(theme = savedTheme()): void {
  localStorage.setItem(STORAGE_KEY, theme);
  document.documentElement.dataset.theme = theme;
  repaints.set(repaints.value + 1);
}
