// Generated suites in the shapes that applications have: most of their time on stock Vitest goes into loading.
import { times } from './project.mjs'

const filesOf = (count, make) => Object.fromEntries(times(count, make))

const FIELDS = 120
const ROUTES = 60

/** Forms in React behind one barrel, with Testing Library, a setup file, and a mock in every third file. */
export const FRONT_END = {
  tests: 18 * 6,
  test: { environment: 'jsdom', globals: true, setupFiles: ['./setup.ts'] },
  files: {
    'setup.ts': `import { configure } from '@testing-library/react'\nconfigure({ testIdAttribute: 'data-field' })\n`,
    'warm.ts': `import { cleanup, fireEvent, render, screen } from '@testing-library/react'
import { createElement } from 'react'
import { z } from 'zod'

render(createElement('label', null, 'Name', createElement('input', { role: 'alert' })))
fireEvent.change(screen.getByLabelText('Name'), { target: { value: z.string().parse('warm') } })
screen.getByRole('alert', { name: 'Name' })
cleanup()
`,
    'tsconfig.json': JSON.stringify({ compilerOptions: { jsx: 'react-jsx' } }),
    'src/locale.ts': `export const tooShort = () => 'Too short'\n`,
    'src/index.ts': times(FIELDS, (n) => `export * from './fields/Field${n}'\n`).join(''),
    ...filesOf(FIELDS, (n) => [
      `src/fields/Field${n}.tsx`,
      `import { useId, useState } from 'react'
import { z } from 'zod'
import { tooShort } from '../locale'

const rule = z.string().min(${(n % 5) + 2})

export function Field${n}({ onSave }: { onSave(value: string): void }) {
  const id = useId()
  const [value, setValue] = useState('')
  const isValid = rule.safeParse(value).success
  return (
    <form>
      <label htmlFor={id}>Field ${n}</label>
      <input id={id} value={value} onChange={(event) => setValue(event.target.value)} />
      {isValid || <p role="alert">{tooShort()}</p>}
      <button type="button" disabled={!isValid} onClick={() => onSave(value)}>Save</button>
    </form>
  )
}
`,
    ]),
    ...filesOf(18, (n) => [
      `test/field${n}.test.tsx`,
      `import { fireEvent, render, screen } from '@testing-library/react'
import { Field${n} } from '../src'
${n % 3 === 0 ? `vi.mock('../src/locale', () => ({ tooShort: () => 'Zu kurz' }))` : ''}

test.for([1, 2, 3, 4, 5, 6])('saves value %i', (count) => {
  const onSave = vi.fn()
  render(<Field${n} onSave={onSave} />)
  expect(screen.getByRole('alert').textContent).toBe('${n % 3 === 0 ? 'Zu kurz' : 'Too short'}')
  fireEvent.change(screen.getByLabelText('Field ${n}'), { target: { value: 'value ' + count } })
  fireEvent.click(screen.getByRole('button', { name: 'Save' }))
  expect(onSave).toHaveBeenCalledWith('value ' + count)
})
`,
    ]),
  },
}

/**
 * A Fastify server with a module for each route, built as each file loads. package.json pins light-my-request, as later
 * releases do not load under `vmThreads`.
 */
export const BACK_END = {
  tests: 16 * 10,
  test: {},
  files: {
    'warm.ts': `import { buildServer } from './src/server'

const server = await buildServer()
await server.inject({ method: 'POST', url: '/shops/0/orders', body: { item: 'tea', count: 1 } })
await server.close()
`,
    'src/server.ts': `import Fastify from 'fastify'
${times(ROUTES, (n) => `import { orders${n} } from './routes/orders${n}'\n`).join('')}
export async function buildServer() {
  const server = Fastify()
  for (const routes of [${times(ROUTES, (n) => `orders${n}`)}]) routes(server)
  await server.ready()
  return server
}
`,
    ...filesOf(ROUTES, (n) => [
      `src/routes/orders${n}.ts`,
      `import { z } from 'zod'

const Order = z.object({ item: z.string().min(1), count: z.number().int().positive() })

export function orders${n}(server) {
  server.post('/shops/${n}/orders', async ({ body }, reply) => {
    const order = Order.safeParse(body)
    return order.success ? { ...order.data, total: order.data.count * ${n + 1} } : reply.code(400).send(order.error.issues)
  })
}
`,
    ]),
    ...filesOf(16, (n) => [
      `test/orders${n}.test.ts`,
      `import { expect, test } from 'vitest'
import { buildServer } from '../src/server'

const server = await buildServer()

test.for([1, 2, 3, 4, 5, 6, 7, 8, 9, 10])('orders %i', async (count) => {
  const response = await server.inject({ method: 'POST', url: '/shops/${n}/orders', body: { item: 'tea', count } })
  expect(response.json().total).toBe(count * ${n + 1})
})
`,
    ]),
  },
}
