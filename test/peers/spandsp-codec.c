// spandsp's codecs as a filter: `spandsp-codec pcmu|pcma|g722 encode|decode <in >out`, in native 16-bit PCM.
// `spandsp-codec g722 time <pcm` prints the CPU microseconds that encoding and decoding 20 ms take.
#include <spandsp.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { MAX_SAMPLES = 1 << 22, G722_FRAME = 320, ROUNDS = 10 };

static int16_t pcm[MAX_SAMPLES];
static uint8_t coded[MAX_SAMPLES / 2];

static int law(const char *codec) { return strcmp(codec, "pcma") == 0 ? G711_ALAW : G711_ULAW; }

static int encode(const char *codec, int count) {
  if (strcmp(codec, "g722") == 0)
    return g722_encode(g722_encode_init(NULL, 64000, 0), coded, pcm, count);
  return g711_encode(g711_init(NULL, law(codec)), coded, pcm, count);
}

static int decode(const char *codec, int length) {
  if (strcmp(codec, "g722") == 0)
    return g722_decode(g722_decode_init(NULL, 64000, 0), pcm, coded, length);
  return g711_decode(g711_init(NULL, law(codec)), pcm, coded, length);
}

static double time_g722(int frames) {
  g722_encode_state_t *encoder = g722_encode_init(NULL, 64000, 0);
  g722_decode_state_t *decoder = g722_decode_init(NULL, 64000, 0);
  int16_t out[G722_FRAME];
  clock_t start = clock();
  for (int i = 0; i < frames * ROUNDS; i++)
    g722_decode(decoder, out, coded, g722_encode(encoder, coded, pcm + i % frames * G722_FRAME, G722_FRAME));
  return 1e6 * (clock() - start) / CLOCKS_PER_SEC / (frames * ROUNDS);
}

int main(int argc, char **argv) {
  if (argc != 3)
    return 2;
  if (strcmp(argv[2], "decode") == 0) {
    fwrite(pcm, 2, decode(argv[1], fread(coded, 1, sizeof coded, stdin)), stdout);
    return 0;
  }
  int count = fread(pcm, 2, sizeof coded, stdin);
  if (strcmp(argv[2], "time") == 0)
    printf("%f\n", time_g722(count / G722_FRAME));
  else
    fwrite(coded, 1, encode(argv[1], count), stdout);
  return 0;
}
