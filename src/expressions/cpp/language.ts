import { languageLikeC } from '../c/language.ts';
import { CppParser } from './parser.ts';

export const CPP = languageLikeC('c++', CppParser);
