import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { listCartridges } from '../../../../appliance/api/schema/cartridges.js';
import { useQuery } from '../../data/query.js';
import { openDialog } from '../../parts/dialog.js';
import { Card, Loaded } from '../../parts/layout.js';
import { Table, useCursor } from '../../parts/table.js';
import { Ago } from '../../parts/text.js';
import { CartridgeDialog, Guards } from './cartridge-dialog.js';
import { fullPlaceText, isGuarded, usedText } from './words.js';

export function CartridgeList(): VNode {
  const [search, setSearch] = useState('');
  const cursor = useCursor(search);
  const query = useQuery(listCartridges, { search, ...cursor.paging });
  return (
    <Card>
      <div class="heading">
        <input
          type="search"
          aria-label="Find a barcode"
          placeholder="Find a barcode"
          onInput={(event) => setSearch(event.currentTarget.value.trim())}
        />
        {cursor.pager(query.data?.next)}
      </div>
      <Loaded query={query}>
        {({ items }) => (
          <Table
            rows={items}
            keyOf={({ barcode }) => barcode}
            columns={{
              Barcode: ({ barcode }) => (
                <button type="button" class="link" onClick={() => openDialog(<CartridgeDialog barcode={barcode} />)}>
                  {barcode}
                </button>
              ),
              Place: ({ place }) => fullPlaceText(place),
              Protection: (cartridge) => isGuarded(cartridge) && <Guards cartridge={cartridge} />,
              Written: ({ writtenAtMs }) => <Ago timeMs={writtenAtMs} />,
              Used: usedText,
            }}
            figures={['Used']}
            empty="There are no such cartridges."
          />
        )}
      </Loaded>
    </Card>
  );
}
