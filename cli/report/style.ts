import { markup } from './markup.js';

export const STYLE = markup`
:root { color-scheme: light dark; --page: #f3f5f8; --card: #fff; --ink: #1b2430; --soft: #5d6978; --rule: #e2e6ec;
  --blue: #1769d2; --orange: #d97706; --violet: #7c3aed; --red: #cf2435; --green: #14804a }
@media (prefers-color-scheme: dark) { :root { --page: #11151b; --card: #1a2029; --ink: #e6eaf0; --soft: #9aa6b5;
  --rule: #2d3642; --blue: #62a6ff; --orange: #f5a942; --violet: #b79aff; --red: #ff7b86; --green: #55cf8e } }
body { margin: 0 auto; padding: 28px 16px; max-width: 1020px; background: var(--page); color: var(--ink);
  font: 15px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 26px } h2 { margin: 0; font-size: 19px } h3 { margin: 24px 0 8px; font-size: 15px }
p { margin: 2px 0 } p, small, dt, th, .key { color: var(--soft); font-size: 13px; font-weight: 400 }
section { margin: 18px 0; padding: 22px 28px; background: var(--card); border: 1px solid var(--rule); border-radius: 10px }
a { color: var(--blue) }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); gap: 10px; margin: 0 0 18px }
dl div { padding: 10px 14px; background: var(--page); border-radius: 8px }
dd { margin: 0; font-size: 22px; font-weight: 600 } dd small { display: block; font-size: 12px }
.good { color: var(--green) } .fair { color: var(--orange) } .poor { color: var(--red) }
figure { margin: 4px 0 10px; break-inside: avoid } figcaption { display: flex; flex-wrap: wrap; gap: 0 8px; align-items: baseline }
figcaption small { flex: 1 }
.key::before { content: ''; display: inline-block; width: 14px; height: 3px; margin: 0 6px 3px 8px; background: var(--hue) }
.series0 { --hue: var(--blue) } .series1 { --hue: var(--orange) }
.state { --hue: var(--soft) } .digit { --hue: var(--violet) } .problem { --hue: var(--red) }
svg { display: block; width: 100% } svg text { fill: var(--soft); font-size: 11px } path { fill: none }
.grid { stroke: var(--rule) } .mark { stroke: var(--hue); stroke-dasharray: 2 3; opacity: .6 }
.line { stroke: var(--hue); stroke-width: 1.8; stroke-linejoin: round }
.label rect { fill: var(--hue) } .label text { fill: var(--card); font-family: ui-monospace, monospace }
table { width: 100%; border-collapse: collapse; font-size: 14px }
th, td { padding: 4px 12px 4px 0; text-align: left; border-bottom: 1px solid var(--rule) }
tr:last-child td { border: 0 } .events td:not(:last-child) { width: 70px; white-space: nowrap } .events td[class] { color: var(--hue) }
`;
