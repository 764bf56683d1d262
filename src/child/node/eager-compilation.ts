import { setFlagsFromString } from 'node:v8'

/** While this is on, every function of a module is compiled as the module loads. */
export function compileEagerly(isOn: boolean): void {
  setFlagsFromString(isOn ? '--no-lazy' : '--lazy')
}
