export { Links } from './links.ts'
export { warmPage } from './warm-page.ts'
