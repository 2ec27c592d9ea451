// Grafana's table imports this CommonJS module in a way that gets its exports object, not its component.
export { Scrollbars as default, Scrollbars } from '../node_modules/react-custom-scrollbars-2/lib/index.js';
