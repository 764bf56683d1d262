export const BY_NAME = `sequence: { sequencer: class { async shard(files) { return files } async sort(files) { return files.toSorted((a, b) => a.moduleId.localeCompare(b.moduleId)) } } }`

export function packageOf(name, source) {
  return {
    [`node_modules/${name}/package.json`]: JSON.stringify({ name, type: 'module', main: 'index.js' }),
    [`node_modules/${name}/index.js`]: source,
  }
}
