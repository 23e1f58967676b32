import { useEffect, useRef, useState, type ReactNode } from 'react';
import uPlot from 'uplot';
import type { Bucket, Histogram } from '../../../store/aggregates.ts';
import { counted, duration, number } from '../lib/format.ts';
import { usePreferences } from '../lib/preferences.ts';
import { Time } from './basics.tsx';
import { Empty } from './states.tsx';

const HEIGHT = 150;
const COLOURS = {
  light: { blocked: '#4a80d4', allowed: '#c2570c', hatch: '#ffe2c7', text: '#566070', grid: '#e6e9ee' },
  dark: { blocked: '#5b8fe0', allowed: '#f59e4b', hatch: '#4a2a0c', text: '#9aa5b5', grid: '#28303c' },
};

/** Stripes, so that the two series differ in more than colour. */
function hatched(colour: string, ground: string): CanvasPattern | string {
  const tile = Object.assign(document.createElement('canvas'), { width: 6, height: 6 });
  const context = tile.getContext('2d');
  if (!context) return colour;
  context.fillStyle = colour;
  context.fillRect(0, 0, 6, 6);
  context.fillStyle = ground;
  for (let at = 0; at < 6; at++) context.fillRect(at, 5 - at, 1, 1);
  return context.createPattern(tile, 'repeat') ?? colour;
}

/** Steps, and how to write a tick at each: the time alone, and the date where it changes. */
const TICKS: (string | number | null)[][] = [
  [365 * 864e5, '{YYYY}', null, null, null, null, null, null, 1],
  [864e5, '{MMM} {D}', '\n{YYYY}', null, null, null, null, null, 1],
  [6e4, '{HH}:{mm}', '\n{YYYY}-{MM}-{DD}', null, '\n{MM}-{DD}', null, null, null, 1],
  [1e3, '{HH}:{mm}:{ss}', '\n{YYYY}-{MM}-{DD}', null, '\n{MM}-{DD}', null, null, null, 1],
  [1, ':{ss}.{fff}', '\n{HH}:{mm}', null, null, null, '\n{HH}:{mm}', null, 1],
];

interface ChartProps {
  histogram: Histogram;
  noun: 'denial' | 'event';
  /** Given the period that was dragged over. It should keep its identity between renders. */
  onSelect(period: { from: string; to: string }): void;
}

export function HistogramChart({ histogram, noun, onSelect }: ChartProps): ReactNode {
  const frame = useRef<HTMLDivElement>(null);
  const { theme, zone } = usePreferences();
  const [pointed, setPointed] = useState<Bucket | undefined>();
  const { buckets, intervalMs, untimed } = histogram;

  useEffect(() => {
    const element = frame.current;
    if (!element) return;
    const colours = COLOURS[theme];
    const middles = buckets.map(({ time }) => Date.parse(time) + intervalMs / 2);
    const bars = { paths: uPlot.paths.bars?.({ size: [0.86, 60] }), points: { show: false }, width: 0 };
    const axis = { stroke: colours.text, font: '11px system-ui, sans-serif', ticks: { show: false } };
    const select = (plot: uPlot): void => {
      const { left, width } = plot.select;
      const [from = '', to = ''] = [left, left + width].map((x) =>
        new Date(plot.posToVal(x, 'x')).toISOString(),
      );
      if (width > 3) onSelect({ from, to });
    };
    const plot = new uPlot(
      {
        width: element.clientWidth,
        height: HEIGHT,
        ms: 1,
        padding: [8, 28, 0, 0],
        tzDate: (time) => (zone === 'utc' ? uPlot.tzDate(new Date(time), 'Etc/UTC') : new Date(time)),
        legend: { show: false },
        cursor: { y: false, points: { show: false }, drag: { setScale: false } },
        scales: {
          x: {
            range: (_plot, least, most) => [
              (middles[0] ?? least) - intervalMs / 2,
              (middles.at(-1) ?? most) + intervalMs / 2,
            ],
          },
          y: { range: (_plot, _least, most) => [0, Math.max(1, most) * 1.05] },
        },
        axes: [
          { ...axis, grid: { show: false }, values: TICKS as uPlot.Axis.Values, size: 36, space: 90 },
          {
            ...axis,
            grid: { stroke: colours.grid, width: 1 },
            size: 52,
            space: 24,
            filter: (_plot, ticks) => ticks.map((tick) => (Number.isInteger(tick) ? tick : null)),
          },
        ],
        series: [
          {},
          { ...bars, fill: colours.blocked },
          { ...bars, fill: hatched(colours.allowed, colours.hatch) },
        ],
        hooks: { setSelect: [select], setCursor: [({ cursor }) => setPointed(buckets[cursor.idx ?? -1])] },
      },
      [
        middles,
        buckets.map(({ count }) => count || null),
        buckets.map(({ permissive }) => (noun === 'denial' && permissive) || null),
      ],
      element,
    );
    const resized = new ResizeObserver(() => plot.setSize({ width: element.clientWidth, height: HEIGHT }));
    resized.observe(element);
    return () => {
      resized.disconnect();
      plot.destroy();
    };
  }, [buckets, intervalMs, noun, onSelect, theme, zone]);

  const sum = (key: 'count' | 'permissive'): number =>
    (pointed ? [pointed] : buckets).reduce((all, bucket) => all + bucket[key], 0);
  const rest = untimed > 0 && `${counted(untimed, noun)} with no time not drawn`;
  if (buckets.length === 0) return <Empty>{rest || `No ${noun}s in this period.`}</Empty>;
  return (
    <figure className="chart">
      <div ref={frame} role="img" aria-label={`${noun}s over time, in bars of ${duration(intervalMs)}`} />
      <figcaption className="row">
        <span
          title={
            noun === 'denial'
              ? 'With denials from old kernels, which do not say whether they enforced'
              : undefined
          }
        >
          <i className="swatch blocked" />{' '}
          {noun === 'denial'
            ? `${number(sum('count') - sum('permissive'))} blocked`
            : counted(sum('count'), noun)}
        </span>
        {noun === 'denial' && (
          <span>
            <i className="swatch allowed" /> {number(sum('permissive'))} let through
          </span>
        )}
        <span className="faint">
          {pointed ? (
            <Time at={pointed.time} />
          ) : (
            `${duration(intervalMs)} a bar, ${zone === 'utc' ? 'UTC' : 'local time'}. Drag to zoom.`
          )}{' '}
          {rest}
        </span>
      </figcaption>
    </figure>
  );
}
