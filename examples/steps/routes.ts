import { checkout, quote, sells } from './bookshop.js';
import { express } from './express.js';

export const routes = express();

// A client's mistake is answered before the flow starts, because a flow that throws counts as failed.
const UNKNOWN = { error: 'The shop sells a novel, an atlas and a bundle' };

routes.get('/quotes/:item', async ({ params: { item } }, response) => {
  if (!sells(item)) return response.status(404).json(UNKNOWN);
  response.json({ cents: await quote(item) });
});

routes.post('/orders/:item', async ({ params: { item }, query: { card = 'ok' } }, response) => {
  if (!sells(item)) return response.status(404).json(UNKNOWN);
  try {
    const result = await checkout(item, String(card));
    response.status(result.status === 'paid' ? 201 : 402).json(result);
  } catch (error) {
    response.status(500).json({ error: (error as Error).message });
  }
});
