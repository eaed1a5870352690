// The splitter on a virtual tape that Amanda's own device library wrote.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { KiB } from '#capstan/common/units.js';
import { needsPackages, unpackPackages } from '../rigs/debian.js';
import { SEED, seededRandom } from '../rigs/random.js';
import { scratchDirectory } from '../rigs/scratch.js';
import { assertHasStrands, assertSlicingDoesNotMatter } from '../rigs/spans.js';
import { randomFiles, tarOf, writeTree } from '../rigs/trees.js';

const skip = needsPackages('perl', 'libcurl4', 'libglib2.0-0', 'libencode-locale-perl', 'libjson-perl', 'libtirpc3');
const random = seededRandom(`${SEED} real amanda`);

/** Writes a new tape in the first argument's directory, with each further file as a part of one dump. */
const WRITE_TAPE = `
  use Amanda::Config ':init'; use Amanda::Device ':constants'; use Amanda::Xfer ':constants';
  use Amanda::Header; use Amanda::MainLoop; use Amanda::XferServer;
  config_init(0, undef);
  my $device = Amanda::Device->new('file:' . shift);
  $device->start($ACCESS_WRITE, 'daily-1', '20260102030405') or die $device->error_or_status;
  for my $part (1 .. @ARGV) {
    my $header = Amanda::Header->new;
    @$header{qw(type datestamp name disk program partnum totalparts)} =
      ($Amanda::Header::F_SPLIT_DUMPFILE, '20260102030405', 'host', '/my home', '/bin/tar', $part, -1);
    $device->start_file($header) or die $device->error_or_status;
    open my $file, '<', $ARGV[$part - 1] or die $!;
    my $copy = Amanda::Xfer->new([Amanda::Xfer::Source::Fd->new(fileno $file), Amanda::Xfer::Dest::Device->new($device, 0)]);
    $copy->start(sub { Amanda::MainLoop::quit() if $_[1]{type} == $XMSG_DONE });
    Amanda::MainLoop::run();
  }
  $device->finish or die $device->error_or_status;`;

test('members stay whole across the parts of a dump', { skip }, () => {
  const files = randomFiles(random, 60, 300 * KiB);
  const libraries = join(unpackPackages('amanda-common'), `usr/lib/${machine()}-linux-gnu/amanda`);
  const directory = scratchDirectory();
  const slot = join(directory, 'data');
  mkdirSync(slot);
  const parts = scratchDirectory();
  execFileSync('split', ['--bytes=96K'], { cwd: parts, input: tarOf(writeTree(files)) });
  execFileSync('perl', [`-I${libraries}/perl`, '-e', WRITE_TAPE, directory, ...readdirSync(parts).sort()], {
    cwd: parts,
    env: { ...process.env, LD_LIBRARY_PATH: libraries },
  });
  const tape = Buffer.concat(
    readdirSync(slot)
      .sort()
      .map((name) => readFileSync(join(slot, name))),
  );
  // Amanda pads the last block with whatever its buffer held, which is one more strand.
  assertHasStrands(tape, Object.values(files));
  assertSlicingDoesNotMatter(tape, random);
});
