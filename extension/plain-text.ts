/** A program's text for a quick pick, where `$(name)` would be drawn as an icon. */
export function plainText(text: string): string {
  return text
    .replace(/[\0-\x1f]/g, ' ')
    .replaceAll('$(', '\\$(')
    .trim();
}
