import type { Proxy } from '../../src/bus/index.js';
import type { PropertyValues, tp } from '../../src/spec/index.js';
import { tell } from '../media/replies.js';

const FULL_VOLUME = 255;

export interface Gains {
  readonly sent: number;
  readonly heard: number;
}

/** Follows a content's AudioControl, and reports each volume once `listener` has applied it. */
export async function followVolumes(
  control: Proxy<typeof tp.AudioControl>,
  listener: (gains: Gains) => void,
): Promise<void> {
  let [input, output] = [FULL_VOLUME, FULL_VOLUME];
  // -1 asks for nothing in particular.
  const pick = (requested: number, present: number): number =>
    requested < 0 ? present : Math.min(requested, FULL_VOLUME);

  const apply = (requested: Partial<PropertyValues<typeof tp.AudioControl>>): void => {
    const { RequestedInputVolume: newInput, RequestedOutputVolume: newOutput } = requested;
    [input, output] = [pick(newInput ?? -1, input), pick(newOutput ?? -1, output)];
    listener({ sent: input / FULL_VOLUME, heard: output / FULL_VOLUME });
    if (newInput !== undefined) tell(control.call('ReportInputVolume', input));
    if (newOutput !== undefined) tell(control.call('ReportOutputVolume', output));
  };
  control.onPropertiesChanged(apply);
  apply(await control.getAll());
}
