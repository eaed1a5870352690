import { parentPort, workerData } from 'node:worker_threads';
import { argon2id } from '@noble/hashes/argon2.js';

parentPort?.postMessage(argon2id(workerData.password, workerData.salt, workerData.options));
