// Runs benchmarks: `npm run bench -- [SCENARIO]... [--runs N] [--corpus NAME | FILE,FILE...] [--list]`.
//
// A scenario is a file in scenarios/. It exports `description`, and by default `async function run(context)`, where
// the context is { runs, corpus, corpora }. As root it runs in a network namespace that holds only loopback, so it
// must also export whatever needs the network beforehand:
//   packages      Debian packages to install
//   extraCorpora  names of corpora to find in `context.corpora`, beside the chosen `context.corpus`
//   prepare()     anything else; it is called outside the namespace
// It exports `usesCorpus = false` if it makes its own data. measure.js and report.js have the helpers.
import { readdirSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import { GiB } from '#capstan/common/units.js';
import { needsPackages } from '../rigs/debian.js';
import { enterNamespace, inNamespace } from '../rigs/namespace.js';
import { CORPUS_NAMES, fetchCorpus } from './corpora.js';
import { printTable } from './report.js';

const DEFAULT_SCENARIOS = ['nfs', 'memory', 'incompressible', 'streams', 'tape', 'deep'];
const SCENARIOS = new URL('scenarios/', import.meta.url);
const known = readdirSync(SCENARIOS).map((file) => file.replace(/\.js$/, ''));
const load = async (name) => ({ name, ...(await import(new URL(`${name}.js`, SCENARIOS))) });

function fail(message) {
  console.error(`bench: ${message}`);
  process.exit(2);
}

function readArguments() {
  const options = {
    runs: { type: 'string', default: '5' },
    corpus: { type: 'string', default: CORPUS_NAMES[0] },
    list: { type: 'boolean' },
  };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const unknown = positionals.find((name) => !known.includes(name));
  if (unknown) throw new Error(`there is no scenario "${unknown}". Choose from: ${known.join(', ')}.`);
  if (!/^[1-9]\d*$/.test(values.runs)) throw new Error(`--runs takes a whole number above 0, not "${values.runs}".`);
  const names = positionals.length > 0 ? positionals : DEFAULT_SCENARIOS.filter((name) => known.includes(name));
  return { ...values, runs: Number(values.runs), names };
}

/** Installs and fetches what the scenario needs. A second call finds it all in place, and needs no network. */
async function contextFor(scenario, { runs, corpus }) {
  const missing = needsPackages(...(scenario.packages ?? []));
  if (missing) throw new Error(`${scenario.name} ${missing}`);
  if (!inNamespace()) await scenario.prepare?.();
  const corpora = Object.fromEntries((scenario.extraCorpora ?? []).map((name) => [name, fetchCorpus(name)]));
  return { runs, corpus: scenario.usesCorpus === false ? undefined : fetchCorpus(corpus), corpora };
}

async function plan() {
  const settings = readArguments();
  if (settings.list) {
    const rows = (await Promise.all(known.map(load))).map(({ name, description }) => [name, description]);
    printTable(['Scenario', 'Measures'], rows);
    process.exit(0);
  }
  const steps = [];
  for (const scenario of await Promise.all(settings.names.map(load))) {
    steps.push({ scenario, context: await contextFor(scenario, settings) });
  }
  return steps;
}

const steps = await plan().catch((error) => fail(error.message));
// Ctrl-C must not leave gigabytes of scratch files: leaving through exit() removes them.
process.on('SIGINT', () => process.exit(130));
if (process.getuid() === 0) enterNamespace();

const memory = `${(totalmem() / GiB).toFixed(0)} GiB`;
console.log(`${cpus().length} x ${cpus()[0]?.model}, ${memory}, Node ${process.version}`);
for (const { scenario, context } of steps) {
  console.log(`\n## ${scenario.name}: ${scenario.description}\n`);
  if (context.corpus) console.log(`${context.corpus.summary}\n`);
  try {
    await scenario.default(context);
  } catch (error) {
    console.error(`bench: ${scenario.name} failed:`, error);
    process.exitCode = 1;
  }
}
// A scenario that failed may have left a server running, which would keep this process alive.
process.exit();
