// Builds elements. Strings only ever become text nodes or attribute values, so users' text cannot become markup.

/** el("button.small", { onclick }, "Text", child) */
export function el(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElement(tag || "div"), classes, attributes, children);
}

export function svg(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), classes, attributes, children);
}

function fill(element, classes, attributes, children) {
  if (classes.length) element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) element.style.setProperty(name, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

/** Leaves unchanged text alone, so that a selection survives and a screen reader does not repeat it. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Keeps a container's children in step with plain data. An unchanged item keeps its element, and so its focus. */
export function mirror(container, make) {
  let made = new Map();
  return (items) => {
    const next = new Map();
    for (const item of items) {
      const key = JSON.stringify(item);
      next.set(key, made.get(key) ?? make(item));
    }
    for (const [key, element] of made) if (!next.has(key)) element.remove();
    [...next.values()].forEach((element, place) => {
      if (container.children[place] !== element) container.insertBefore(element, container.children[place] ?? null);
    });
    made = next;
  };
}
