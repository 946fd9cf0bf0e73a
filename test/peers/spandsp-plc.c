// Conceals loss with spandsp. Each record on stdin is a 16-bit flag, 1 for lost, and 160 samples.
// The samples, repaired, go to stdout.
#include <spandsp.h>
#include <stdio.h>

enum { FRAME = 160 };

int main(void) {
  plc_state_t *state = plc_init(NULL);
  int16_t record[1 + FRAME];
  while (fread(record, sizeof record, 1, stdin) == 1) {
    if (record[0])
      plc_fillin(state, record + 1, FRAME);
    else
      plc_rx(state, record + 1, FRAME);
    fwrite(record + 1, sizeof *record, FRAME, stdout);
  }
  return plc_free(state);
}
