// Tabs, splitters, the theme, and copying.
import { byId, clamp, h } from "./dom.js";
import { load, save } from "./storage.js";

export class Tabs {
  /** @param {string} id of a tablist, whose tabs name their panels in aria-controls */
  constructor(id) {
    this.tabs = [...byId(id).querySelectorAll("button")];
    for (const tab of this.tabs) {
      panelOf(tab).setAttribute("aria-labelledby", tab.id);
      tab.addEventListener("click", () => this.show(panelOf(tab).id));
      tab.addEventListener("keydown", (event) => {
        const shown = this.tabs.filter((other) => !other.hidden);
        const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
        if (!step) return;
        const next = shown[(shown.indexOf(tab) + step + shown.length) % shown.length];
        next.click();
        next.focus();
      });
    }
    this.show(panelOf(this.tabs[0]).id);
  }

  /** @param {string} id of a panel */
  show(id) {
    for (const tab of this.tabs) {
      const chosen = panelOf(tab).id === id;
      tab.ariaSelected = String(chosen);
      tab.tabIndex = chosen ? 0 : -1;
      panelOf(tab).hidden = !chosen;
    }
  }
}

/** @param {HTMLElement} tab */
const panelOf = (tab) => byId(tab.getAttribute("aria-controls") ?? "");

/**
 * Lets a separator share out the room of the panes before and after it, which its parent reads from --split and --rest.
 * @param {string} id
 * @param {number} initial the percentage of the first pane
 */
export function splitter(id, initial) {
  const handle = byId(id);
  const vertical = handle.ariaOrientation === "vertical";
  /** @param {number} percent */
  const set = (percent) => {
    percent = clamp(Math.round(percent * 10) / 10, 15, 85);
    handle.ariaValueNow = String(percent);
    handle.parentElement?.style.setProperty("--split", `${percent}fr`);
    handle.parentElement?.style.setProperty("--rest", `${100 - percent}fr`);
    save(id, percent);
  };
  set(load(id, initial));
  handle.addEventListener("pointerdown", (event) => {
    event.preventDefault();
    handle.setPointerCapture(event.pointerId);
  });
  handle.addEventListener("pointermove", (event) => {
    const first = handle.previousElementSibling?.getBoundingClientRect();
    const second = handle.nextElementSibling?.getBoundingClientRect();
    if (!first || !second || !handle.hasPointerCapture(event.pointerId)) return;
    set(100 * (vertical ? (event.x - first.left) / (second.right - first.left) : (event.y - first.top) / (second.bottom - first.top)));
  });
  handle.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -5, ArrowUp: -5, ArrowRight: 5, ArrowDown: 5 }[event.key];
    if (!step) return;
    event.preventDefault();
    set(Number(handle.ariaValueNow) + step);
  });
}

/** The page follows the system until the user chooses otherwise. */
export function themeSwitch() {
  const button = byId("theme");
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systemTheme = () => (system.matches ? "dark" : "light");
  let chosen = load("theme", "");
  const apply = () => {
    document.documentElement.dataset.theme = chosen || systemTheme();
    button.textContent = document.documentElement.dataset.theme === "dark" ? "Light theme" : "Dark theme";
  };
  button.addEventListener("click", () => {
    const other = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    chosen = other === systemTheme() ? "" : other;
    save("theme", chosen);
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}

/**
 * Copies without navigator.clipboard, which a page on plain HTTP does not have.
 * @param {HTMLElement} button
 * @param {() => string} text
 */
export function copyOnClick(button, text) {
  const label = button.textContent;
  button.addEventListener("click", () => {
    /** @param {ClipboardEvent} event */
    const put = (event) => {
      event.clipboardData?.setData("text/plain", text());
      event.preventDefault();
    };
    document.addEventListener("copy", put);
    button.textContent = document.execCommand("copy") ? "Copied" : "Cannot copy";
    document.removeEventListener("copy", put);
    setTimeout(() => (button.textContent = label), 1200);
  });
  return button;
}

/**
 * @param {string} label
 * @param {string} text
 * @param {string} [style]
 */
export const copyButton = (label, text, style) => copyOnClick(h("button", { type: "button", class: style }, label), () => text);
