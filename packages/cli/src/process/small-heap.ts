import { setFlagsFromString } from 'node:v8';

/**
 * On a large machine, V8 lets its space for new objects grow by some 100 MB under load, and the rest of its heap to
 * four times what is alive. Our objects die young, so that gains little. Call this once the code has loaded: the space
 * for new objects then stays as large as loading has made it.
 */
export const keepHeapSmall = (): void => setFlagsFromString('--semi-space-growth-factor=1 --heap-growing-percent=50');
