// Building and updating elements. A string only ever becomes a text node, never markup.

const HANDLERS = ["onclick", "onchange", "onsubmit"];
const DRAWN = ["svg", "path"];

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** An element, as in `h("a.button", {href}, "Text")`. Empty children, and false or null attributes, are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = DRAWN.includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (HANDLERS.includes(name)) element[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

/**
 * Makes `parent` show `children`, changing only what differs, so that a live update disturbs neither the keyboard's
 * focus nor selected text. Elements with a `data-key` are matched by it, the others by their order.
 */
export function update(parent, ...children) {
  const unused = [...parent.childNodes];
  const wanted = present(children).map((child) => {
    const fresh = child instanceof Node ? child : new Text(child);
    const index = unused.findIndex((old) => old.nodeName === fresh.nodeName && old.dataset?.key === fresh.dataset?.key);
    return index < 0 ? fresh : adopt(unused.splice(index, 1)[0], fresh);
  });
  for (const old of unused) old.remove();
  wanted.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

function adopt(old, fresh) {
  if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  for (const name of HANDLERS) old[name] = fresh[name];
  update(old, ...fresh.childNodes);
  return old;
}
