import { C } from '../c/language.ts';
import type { Language } from '../language.ts';

export const CPP: Language = { ...C, name: 'c++' };
