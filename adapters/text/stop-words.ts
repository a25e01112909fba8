/** English words that say nothing of a text's subject, and the pieces that apostrophes leave behind. */
export const STOP_WORDS: ReadonlySet<string> = new Set(
  `a an the this that these those each any some such both either other own same
  i me my myself we us our ours you your yours he him his she her hers it its itself they them their theirs
  what which who whom whose when where why how there here
  am is are was were be been being do does did doing have has had having
  can could shall should will would may might must
  and or but nor not no so if then than because while as until also just very too only
  about at by for from in into of on onto to with
  s t ll re ve don doesn didn isn aren wasn weren`.split(/\s+/),
);
