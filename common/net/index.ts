export { hostAndPort, isLoopback, LOOPBACK_NETWORKS, NetworkList, plainAddress } from './addresses.js';
export { BufferPool } from './buffer-pool.js';
export type { Frame, Framing } from './frame-assembler.js';
export { type FrameLimits, FrameSocket } from './frame-socket.js';
export { bind, type Connection, type Endpoint, type Listener, listen, listenError } from './listen.js';
