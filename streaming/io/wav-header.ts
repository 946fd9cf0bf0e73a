const MAX_SIZE = 0xffff_ffff;

/** Where a recording's samples start. */
export const WAV_HEADER_BYTES = 44;

function chunk(id: string, size: number, ...body: Buffer[]): Buffer {
  const header = Buffer.alloc(8, id, 'latin1');
  header.writeUInt32LE(Math.min(size, MAX_SIZE), 4);
  return Buffer.concat([header, ...body]);
}

function formatChunk(rateHz: number): Buffer {
  const body = Buffer.alloc(16);
  body.writeUInt16LE(1, 0); // PCM
  body.writeUInt16LE(1, 2); // channels
  body.writeUInt32LE(rateHz, 4);
  body.writeUInt32LE(rateHz * 2, 8); // bytes a second
  body.writeUInt16LE(2, 12); // bytes a block
  body.writeUInt16LE(16, 14); // bits a sample
  return chunk('fmt ', body.length, body);
}

/**
 * The header of a mono 16-bit file of `fileBytes` in all, or of `Infinity` for a pipe.
 *
 * It is the plain 44 bytes that even the simplest reader expects. Past 4 GiB it is RF64 (EBU Tech 3306), whose
 * longer header covers the first 18 samples.
 */
export function wavHeader(rateHz: number, fileBytes: number): Buffer {
  const wave = Buffer.from('WAVE');
  const format = formatChunk(rateHz);
  if (fileBytes <= MAX_SIZE || fileBytes === Infinity)
    return chunk('RIFF', fileBytes - 8, wave, format, chunk('data', fileBytes - WAV_HEADER_BYTES));

  const sizes = Buffer.alloc(28);
  const dataBytes = fileBytes - WAV_HEADER_BYTES - 8 - sizes.length;
  sizes.writeBigUInt64LE(BigInt(fileBytes - 8), 0);
  sizes.writeBigUInt64LE(BigInt(dataBytes), 8);
  sizes.writeBigUInt64LE(BigInt(dataBytes / 2), 16);
  return chunk('RF64', MAX_SIZE, wave, chunk('ds64', sizes.length, sizes), format, chunk('data', MAX_SIZE));
}
