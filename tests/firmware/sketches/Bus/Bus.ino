// Echoes a stream on a half-duplex bus.
#include <HamnetLink.h>

HamnetLink link(Serial);

void setup() {
  Serial.begin(57600);
  link.beginHalfDuplex(2);
}

void loop() {
  for (int count = link.available(); count > 0; count--) link.write(link.read());
}
