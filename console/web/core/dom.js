// Views are values, and `patch` makes the document match them. It keeps every element that it can,
// and with it focus, scroll and selection. A string only ever becomes a text node or an attribute.

/** @typedef {Tag | string | number | false | null | undefined | Child[]} Child */

/**
 * Attributes, but for these: `on...` are handlers; `style` is an object; `key` tells an element
 * from its siblings; `mounted` is called with a new element; `lazy` makes the children, once.
 * @typedef {Record<string, any>} Props
 */

const SVG = "http://www.w3.org/2000/svg";
const NO_ATTRIBUTES = ["key", "mounted", "lazy"];

export class Tag {
  /**
   * @param {string} selector
   * @param {Props} props
   * @param {Child[]} children
   */
  constructor(selector, props, children) {
    this.selector = selector;
    this.props = props;
    this.children = children;
  }
}

/**
 * @param {string} selector a name and classes, such as `a.button.primary`
 * @param {Props | Child} [first]
 * @param {Child[]} children
 */
export function h(selector, first, ...children) {
  return first && Object.getPrototypeOf(first) === Object.prototype
    ? new Tag(selector, /** @type {Props} */ (first), children)
    : new Tag(selector, {}, [/** @type {Child} */ (first), ...children]);
}

/** @type {WeakMap<Node, {key: string, props: Props}>} */
const drawn = new WeakMap();

/**
 * @param {Element} parent
 * @param {Child} content
 */
export function patch(parent, content) {
  const wanted = byKey(content);
  /** @type {Map<string, Node>} */
  const kept = new Map();
  for (const node of [...parent.childNodes]) {
    const key = drawn.get(node)?.key;
    if (key !== undefined && wanted.has(key)) kept.set(key, node);
    else node.remove();
  }
  /** @type {Node | null} */
  let next = parent.firstChild;
  for (const [key, view] of wanted) {
    const node = kept.get(key) ?? create(parent, view);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    if (view instanceof Tag) update(/** @type {HTMLElement} */ (node), view);
    else if (node.nodeValue !== view) node.nodeValue = view;
    drawn.set(node, { key, props: view instanceof Tag ? view.props : {} });
  }
}

/**
 * Siblings that look the same are counted, so one that comes or goes displaces no other kind.
 * @param {Child} content
 */
function byKey(content) {
  /** @type {Map<string, Tag | string>} */
  const views = new Map();
  /** @type {Map<string, number>} */
  const counts = new Map();
  /** @param {Child} child */
  const add = (child) => {
    if (Array.isArray(child)) return child.forEach(add);
    if (!child && child !== 0) return;
    const kind = child instanceof Tag ? `${child.selector} ${child.props.key ?? ""}` : "";
    const count = counts.get(kind) ?? 0;
    counts.set(kind, count + 1);
    views.set(`${count} ${kind}`, child instanceof Tag ? child : String(child));
  };
  add(content);
  return views;
}

/**
 * @param {Element} parent
 * @param {Tag | string} view
 */
function create(parent, view) {
  if (!(view instanceof Tag)) return document.createTextNode(view);
  const [name, ...classes] = view.selector.split(".");
  const element = document.createElementNS(name === "svg" ? SVG : parent.namespaceURI, name);
  if (classes.length) element.classList.add(...classes);
  return element;
}

/**
 * @param {HTMLElement} element
 * @param {Tag} view
 */
function update(element, { props, children }) {
  const before = drawn.get(element)?.props;
  for (const name of Object.keys({ ...before, ...props })) {
    if (props[name] !== before?.[name]) set(element, name, props[name]);
  }
  if (!props.lazy) patch(element, children);
  else if (!before) patch(element, props.lazy());
  if (!before) props.mounted?.(element);
}

/**
 * @param {HTMLElement} element
 * @param {string} name
 * @param {any} value
 */
function set(element, name, value) {
  if (NO_ATTRIBUTES.includes(name)) return;
  if (name.startsWith("on")) {
    Reflect.set(element, name, value ?? null);
  } else if (name === "style") {
    for (const property in value) element.style.setProperty(property, value[property]);
  } else if (typeof value === "boolean" && !name.startsWith("aria-")) {
    element.toggleAttribute(name, value);
  } else if (value === undefined || value === null) {
    element.removeAttribute(name);
  } else {
    element.setAttribute(name, value);
  }
}
