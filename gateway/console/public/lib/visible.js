// Whatever shows as nothing or as a plain space, or turns the text around it, can make one thing read as another.
const HIDDEN = /((?! )[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800])/gu;
/** Past this many in one text they are spelt out without a mark each, which would stall the page. */
const MAX_MARKS = 200;

/** @param {string} character */
function codeOf(character) {
  return `U+${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}`;
}

/**
 * For places that hold only text, such as attributes.
 * @param {string} text
 */
export function visibleText(text) {
  return text.replace(HIDDEN, (character) => `‹${codeOf(character)}›`);
}

/**
 * Text, with each hidden character as a mark that gives its code.
 * @param {string} text
 * @returns {Node[]}
 */
export function visibleNodes(text) {
  const pieces = text.split(HIDDEN);
  if (pieces.length > MAX_MARKS * 2) return [document.createTextNode(visibleText(text))];
  return pieces.map((piece, index) => {
    if (index % 2 === 0) return document.createTextNode(piece);
    return Object.assign(document.createElement("mark"), { title: "A hidden character", textContent: codeOf(piece) });
  });
}
