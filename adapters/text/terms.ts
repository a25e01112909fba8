import { stemmer } from "stemmer";
import { STOP_WORDS } from "./stop-words.js";
import { isUnspaced, wordsOf } from "./words.js";

const ENGLISH = /^[a-z]+$/;

// Bounded, so that a long run of letters is not scanned again from each of them.
const COMPOUND = /(?<![a-z\d])[a-z\d]{1,30}(?:[._-][a-z\d]{1,30}){1,3}(?![a-z\d])/gi;

function stem(word: string): string {
  return ENGLISH.test(word) ? stemmer(word) : word;
}

/** `node.js` and `sign-in` written as one word, so that they meet `nodejs` and `signin`. */
function compoundsOf(text: string): string[] {
  return (text.match(COMPOUND) ?? []).flatMap((compound) => wordsOf(compound.replace(/[._-]/g, "")));
}

/** What a query looks for: the stems of its words, without stop words. Repeats are kept. */
export function termsOf(text: string): string[] {
  return [...wordsOf(text), ...compoundsOf(text)].filter((word) => !STOP_WORDS.has(word)).map(stem);
}

/** What a text is found by: its terms, and each character of an unspaced script, which can be a word by itself. */
export function indexTermsOf(text: string): string[] {
  const terms = termsOf(text);
  const characters = terms.filter(isUnspaced).flatMap((pair) => Array.from(pair));
  return [...terms, ...new Set(characters)];
}
