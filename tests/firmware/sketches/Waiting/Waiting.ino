// Waits for a connection with the methods that only report.
#include <HamnetLink.h>

HamnetLink link(Serial);

void setup() {
  Serial.begin(57600);
  link.begin();
}

void loop() {
  while (!link.connections()) {}
  link.write('!');
  while (link.status().state == HAMNET_LINK_OPEN) {}
}
