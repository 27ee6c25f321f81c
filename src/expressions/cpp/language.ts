import { languageLikeC } from '../c/language.ts';
import { CppParser } from './parser.ts';

export const CPP = languageLikeC(
  'c++',
  { truthType: 'bool', characterType: 'char', hasConstStrings: true, hasTypeKeywords: true, hasClasses: true },
  CppParser,
);
