export { hostAndPort, isLoopback, LOOPBACK_NETWORKS, NetworkList, plainAddress } from './addresses.js';
export type { Frame, Framing } from './frame-assembler.js';
export { FrameSocket } from './frame-socket.js';
export { bind, type Connection, type Endpoint, type Listener, listen, listenError } from './listen.js';
