import { Socket } from 'node:net'

/**
 * A table that a file creates as it loads and drops in `afterAll` would be gone for the second fork, though the
 * connection is long closed. The function that this returns stops watching, and says whether there was one.
 */
export function watchConnections(): () => boolean {
  const { connect } = Socket.prototype
  let hasConnected = false
  const watching = new Proxy(connect, {
    apply(target, socket, args) {
      hasConnected = true
      return Reflect.apply(target, socket, args)
    },
  })
  Socket.prototype.connect = watching
  return () => {
    if (Socket.prototype.connect === watching) Socket.prototype.connect = connect
    return hasConnected
  }
}
