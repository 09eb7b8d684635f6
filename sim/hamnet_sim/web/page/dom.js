// This module makes elements. Text only goes in as text, so nothing typed can become markup.

export const byId = (id) => document.getElementById(id);

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function setClasses(element, wanted) {
  for (const [name, isOn] of Object.entries(wanted)) element.classList.toggle(name, Boolean(isOn));
}

export function showVerdict(view, [mood, headline, reason]) {
  byId(`${view}-verdict`).dataset.mood = mood;
  byId(`${view}-headline`).textContent = headline;
  byId(`${view}-reason`).textContent = reason;
}

export function showNote(view, text, isRefusal = false) {
  byId(`${view}-note`).textContent = text;
  setClasses(byId(`${view}-note`), { refused: isRefusal });
}

export const chosen = (fieldset) => fieldset.querySelector(":checked").value;

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const toggled = (members, one) =>
  members.includes(one) ? members.filter((other) => other !== one) : [...members, one];
