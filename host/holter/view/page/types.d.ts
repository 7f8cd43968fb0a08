// What the server sends, and what the page holds. Only the type checker reads this. Times are samples of the recording.

type Span = [first: number, past: number];
type Tab = "findings" | "families" | "intervals" | "notes" | "report" | "waves";

interface Lead {
  name: string;
  calibrated: boolean;
}

/** What never changes. */
interface Recording {
  name: string;
  file: string;
  fs: number;
  samples: number;
  leads: Lead[];
  date: string | null;
  clock: string | null;
  startOrigin: string | null;
  buttons: number[];
  labels: Record<string, string>;
  colours: Record<string, string>;
  rhythms: Record<string, string>; // the title of each, the gravest first
  details: Record<string, string>;
}

/** Where the reader is. */
interface Place {
  first: number;
  zoom: number; // an index into ROW_SECONDS
  gain: number;
  clean: boolean;
  cursor: number | null;
  tab: Tab;
  finding: string | null; // the key of the present one
}

interface Status {
  progress: number | null;
  obstacle: string;
  revision: string;
}

interface Remark {
  kind: string;
  first: number;
  last: number;
  text: string;
  lead: number | null;
  value: number | null;
}

interface Finding {
  first: number;
  last: number;
  lead: number | null;
  verdict: "" | "confirmed" | "rejected";
  detail: string;
  peak?: number;
}

interface Kind {
  kind: string;
  title: string;
  weight: string;
  count: number;
  confirmed: number;
  rejection: string;
  items: Finding[];
}

/** What follows from a revision, and is shown whichever panel is open. */
interface Summary {
  revision: string;
  by: "device" | "host";
  headlines: { name: string; value: string; note: string }[];
  remarks: Remark[];
  changes: string[];
  leftOut: number[];
  undo: { words: string; at: number | null } | null;
  redo: Summary["undo"];
}

/** The beats that meet every condition. Those on intervals are named by the axes of the RR plot. */
interface BeatSet {
  family?: number;
  label?: string;
  span?: Span;
  [measure: string]: number | string | Span | undefined;
}

/** It has `beats`, a `span` or a `set`. */
interface Selected {
  beats?: number[];
  span?: Span;
  set?: BeatSet;
  count?: number;
  name?: string;
  inPanel?: () => boolean; // whether the panel in which it was made still shows it
}

interface Leg {
  sample: number;
  y: number;
  lead: number;
}

interface State extends Place {
  recording: Recording;
  revision: string; // of the reading and the edits. The trace follows it at once
  summary: Summary; // which takes a little longer
  status: Status;
  calipers: { from?: Leg; to?: Leg } | null; // null when they are put away
  selection: Selected | null;
}

/** A step of the file of edits, with samples for its times. */
interface Edit {
  do: string;
  [key: string]: unknown;
}

interface Family {
  set: BeatSet & { family: number };
  count: number;
  labels: Record<string, number>;
  mixed: boolean;
  examples: number[];
}

interface Listed {
  count: number;
  samples: number[];
  labels: string;
  orders: string[]; // that these beats can be put in
  order: string; // that they are in
}

interface Marks {
  samples: number[];
  labels: string;
  counted: boolean[];
  edited: boolean[];
  families: number[];
  seen: boolean[];
  rhythms: Record<string, Span[]>;
  missing: Span[][];
  p: number[];
  blocked: number[];
}

type Column = number | null;

interface Overview {
  first: number;
  past: number;
  rate: Record<"lowest" | "mean" | "highest", Column[]>;
  ectopy: Record<string, number[]>;
  st: Column[][];
  unreadable: number[];
  rhythms: Record<string, number[]>;
}

interface Draft {
  sentences: [weight: string, title: string, text: string][];
  caveats: [title: string, text: string][];
  strips: { kind: string; title: string; detail: string; first: number; last: number; omitted: Span | null }[];
}

interface Averages {
  spans: Span[];
  typical: number;
  trends: Record<string, Column[]>; // in ms, with a value for each span
  medians: Record<string, Column>;
  withheld: string[];
}

interface Average {
  leads: Column[][]; // µV
  firstMs: number; // from the R peak
  stepMs: number;
  bounds: Record<string, Column>;
  beats: number;
  bpm: number;
}

/** The answer to each request. */
interface Answers {
  recording: Recording & { place: Partial<Place> };
  place: unknown;
  status: Status;
  summary: Summary;
  edit: { revision: string };
  signal: Float32Array;
  waves: Float32Array;
  marks: Marks;
  neighbour: { sample: number | null };
  overview: Overview;
  findings: Kind[];
  families: Family[];
  beats: Listed;
  scatter: { steps: number[]; most: number[]; counts: Record<string, number>; cells: Record<string, number[]> };
  draft: Draft;
  averages: Averages;
  average: Average;
}

interface Command {
  keys: string[];
  title: string;
  run: () => unknown;
  text?: string;
  hindrance?: () => string | false; // why it cannot be run now
  on?: () => boolean;
}

interface Layout {
  left: number;
  width: number;
  band: number;
  mm: number;
  rows: number;
  rowHeight: number;
  seconds: number;
  rowSamples: number;
  samples: number;
  lane: number;
}

type Pen = CanvasRenderingContext2D;
type Child = Node | string | false | null | undefined | Child[];
type ElementOf<Name> = HTMLElementTagNameMap[(Name extends `${infer Tag}.${string}` ? Tag : Name) & keyof HTMLElementTagNameMap];

interface Drag {
  move: (event: PointerEvent) => void;
  end?: (event: PointerEvent) => void;
  click?: (event: PointerEvent) => void;
}
