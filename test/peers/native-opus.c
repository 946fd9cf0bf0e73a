// The system's libopus as a filter on 48 kHz mono PCM, in 20 ms packets that each follow a length byte:
// `native-opus encode|decode <in >out`. `native-opus time <pcm` prints the CPU microseconds of both for a
// packet.
#include <opus.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { FRAME = 960, MAX_PACKET = 255 };

int main(int argc, char **argv) {
  if (argc != 2)
    return 2;
  OpusDecoder *decoder = opus_decoder_create(48000, 1, NULL);
  OpusEncoder *encoder = opus_encoder_create(48000, 1, OPUS_APPLICATION_VOIP, NULL);
  // As in streaming/codecs/opus/coder.ts.
  opus_encoder_ctl(encoder, OPUS_SET_BITRATE(32000));
  opus_int16 pcm[FRAME];
  unsigned char packet[MAX_PACKET];

  if (strcmp(argv[1], "decode") == 0) {
    for (int length; (length = getchar()) != EOF;) {
      if (opus_decode(decoder, packet, fread(packet, 1, length, stdin), pcm, FRAME, 0) != FRAME)
        return 1;
      fwrite(pcm, 2, FRAME, stdout);
    }
    return 0;
  }

  int timing = strcmp(argv[1], "time") == 0, frames = 0;
  clock_t start = clock();
  for (; fread(pcm, 2, FRAME, stdin) == FRAME; frames++) {
    int length = opus_encode(encoder, pcm, FRAME, packet, MAX_PACKET);
    if (timing) {
      if (opus_decode(decoder, packet, length, pcm, FRAME, 0) != FRAME)
        return 1;
    } else {
      putchar(length);
      fwrite(packet, 1, length, stdout);
    }
  }
  if (timing)
    printf("%f\n", 1e6 * (clock() - start) / CLOCKS_PER_SEC / frames);
  return 0;
}
