// The shapes that the layout worker sends to the page.

export interface Point {
  x: number;
  y: number;
}

/** A rectangle. `x` and `y` give its top left corner. */
export interface Box extends Point {
  width: number;
  height: number;
}

/** All collaterals from one neuron to another. A link without `from` comes from an entry. */
export interface Link {
  from?: string;
  to: string;
  collaterals: string[];
  caught: boolean;
  points: Point[];
  label?: Box;
}

export interface Layout {
  width: number;
  height: number;
  /** The neurons from left to right, and then from top to bottom. */
  neurons: (Box & { name: string })[];
  entries: (Box & { collateral: string })[];
  modules: (Box & { name: string })[];
  links: Link[];
}
