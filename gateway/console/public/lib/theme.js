const KEY = "scopegate-theme";
const THEMES = ["system", "light", "dark"];

export function themeName() {
  return localStorage.getItem(KEY) ?? "system";
}

export function applyTheme() {
  document.documentElement.dataset.theme = themeName();
}

export function nextTheme() {
  localStorage.setItem(KEY, THEMES[THEMES.indexOf(themeName()) + 1] ?? "system");
  applyTheme();
}
