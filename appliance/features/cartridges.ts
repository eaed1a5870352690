import { type Cartridge, imageBytes, type Vtl, writeImage } from '../../vtl/index.js';
import { route } from '../api/route.js';
import * as api from '../api/schema/cartridges.js';
import type { Appliance, Feature } from '../feature.js';
import { pageByBarcode, pageByIndex } from '../tape/paging.js';
import { describeCartridge } from '../tape/views.js';

export function cartridgesFeature(
  { engine, retentionNowMs }: Appliance,
  { cartridges, libraries, robot }: Vtl,
): Feature {
  const describe = (cartridge: Cartridge): api.Cartridge => describeCartridge(cartridge, retentionNowMs());
  return {
    routes: [
      route(api.listCartridges, ({ library, kind, search = '', ...paging }) => {
        const isWanted = ({ barcode, record }: Cartridge): boolean =>
          barcode.includes(search.toUpperCase()) && (kind === undefined || record.place.kind === kind);
        const { items, next } = pageByBarcode(cartridges.list(library).filter(isWanted), paging);
        return { items: items.map(describe), next };
      }),
      route(api.getCartridge, async ({ barcode }) => {
        const cartridge = cartridges.get(barcode);
        const { compressedBytes } = await engine.objects.info(cartridge.record.objectId);
        return { ...describe(cartridge), addedBytes: compressedBytes };
      }),
      route(api.listTapeFiles, async ({ barcode, ...paging }) => {
        const reader = await cartridges.read(barcode);
        return pageByIndex(reader.fileCount, paging, (number) => api.TapeFile.parse(reader.file(number)));
      }),
      route(api.getTapeFile, async ({ barcode, number, offset, lengthBytes = Number.POSITIVE_INFINITY }) => {
        const reader = await cartridges.read(barcode);
        const file = reader.file(number);
        const sizeBytes = Math.max(0, Math.min(lengthBytes, file.sizeBytes - offset));
        return {
          name: `${reader.cartridge.barcode}.${number}`,
          sizeBytes,
          chunks: reader.chunks(file, offset, sizeBytes),
        };
      }),
      route(api.addCartridges, async (options) => (await cartridges.create(options)).map(describe)),
      route(api.removeCartridges, async ({ barcodes }) => ({ count: await cartridges.remove(barcodes) })),
      route(api.moveCartridge, async ({ barcode, force, ...destination }) => {
        const cartridge = cartridges.get(barcode);
        await robot.move(cartridge, destination, { by: 'admin', force });
        return describe(cartridge);
      }),
      route(api.unloadDrive, ({ drive, library, force }) =>
        robot.unload(libraries.get(library), drive, force).then(describe),
      ),
      route(api.eraseCartridge, ({ barcode }) => cartridges.erase(barcode).then(describe)),
      route(api.protectCartridge, ({ barcode, writeProtected }) =>
        cartridges.protect(barcode, writeProtected).then(describe),
      ),
      route(api.lockCartridge, ({ barcode, ...lock }) => cartridges.lock(barcode, lock).then(describe)),
      route(api.unlockCartridge, ({ barcode }) => cartridges.unlock(barcode).then(describe)),
      route(api.exportCartridge, async ({ barcode }) => {
        const reader = await cartridges.read(barcode);
        return {
          name: `${reader.cartridge.barcode}.tap`,
          sizeBytes: imageBytes(reader.map),
          chunks: writeImage(reader),
        };
      }),
      route(api.importCartridge, ({ barcode, ...options }, { body }) =>
        cartridges.import(barcode, body, options).then(describe),
      ),
    ],
  };
}
