interface Store<K, V> {
  get(key: K): V | undefined;
  has(key: K): boolean;
  set(key: K, value: V): unknown;
}

/** Reads through a map: computes a key's value once, even where that value is `undefined`. */
export function cached<K, V>(store: Store<K, V>, key: K, compute: (key: K) => V): V {
  const known = store.get(key);
  if (known !== undefined || store.has(key)) return known as V;
  const value = compute(key);
  store.set(key, value);
  return value;
}

/** Computes a value on first use. */
export function lazy<T>(compute: () => T): () => T {
  let result: { readonly value: T } | undefined;
  return () => (result ??= { value: compute() }).value;
}
