// What the browser remembers, apart for each server path and repository. The page also works where it remembers nothing.

const prefix = `qtserve.v1:${location.pathname}:${new URLSearchParams(location.search).get("repository") ?? ""}:`;

/**
 * @template T
 * @param {string} key
 * @param {T} fallback also for a value of another type
 * @returns {T}
 */
export function load(key, fallback) {
  try {
    const value = JSON.parse(localStorage.getItem(prefix + key) ?? "null");
    return value?.constructor === Object(fallback).constructor ? value : fallback;
  } catch {
    return fallback;
  }
}

/**
 * @param {string} key
 * @param {unknown} value
 */
export function save(key, value) {
  try {
    localStorage.setItem(prefix + key, JSON.stringify(value));
  } catch {
    // Storage is full or switched off.
  }
}
