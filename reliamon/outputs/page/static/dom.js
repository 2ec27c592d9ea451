// Builds elements and patches the page with them. A string only ever becomes a text node.

const SHAPES = new Set(["svg", "g", "path", "rect", "circle", "line", "text", "title"]);

// h("p.note", {title: "…"}, children…). The attributes are optional, and empty children are dropped.
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SHAPES.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  if (classes.length) element.setAttribute("class", classes.join(" "));
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null && value !== false) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

// Changes only what differs, so that focus, selection, scrolling and typing survive an update.
export function patch(shown, wanted) {
  const old = [...shown.childNodes];
  const fresh = [...wanted.childNodes];
  fresh.forEach((node, index) => {
    const there = old[index];
    if (!there) shown.append(node);
    else if (there.nodeName !== node.nodeName) there.replaceWith(node);
    else if (node.nodeType === Node.TEXT_NODE) {
      if (there.data !== node.data) there.data = node.data;
    } else {
      for (const { name } of [...there.attributes]) if (!node.hasAttribute(name)) there.removeAttribute(name);
      for (const { name, value } of node.attributes) {
        const isBeingTyped = name === "value" && there === document.activeElement;
        if (there.getAttribute(name) !== value && !isBeingTyped) there.setAttribute(name, value);
      }
      const { value, checked } = node; // before its children move
      patch(there, node);
      if (there.matches("input, select") && there !== document.activeElement) Object.assign(there, { value, checked });
    }
  });
  old.slice(fresh.length).forEach((node) => node.remove());
}
