// Small helpers over the DOM.

/**
 * An element that the page's template holds.
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} id
 * @returns {T}
 */
export function byId(id) {
  return /** @type {T} */ (document.getElementById(id));
}

/**
 * Makes an element. Strings among the children become text, never markup.
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Partial<HTMLElementTagNameMap[K]>} properties
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/**
 * Sets an element's text, and hides it while there is none.
 * @param {string} id
 * @param {string | false | undefined} text
 */
export function show(id, text) {
  const target = byId(id);
  target.hidden = !text;
  if (text && target.textContent !== text) target.textContent = text;
}
