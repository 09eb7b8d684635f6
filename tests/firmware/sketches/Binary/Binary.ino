// Writes a record with no newline in it, fifty times a second, and calls nothing else.
#include <HamnetLink.h>

HamnetLink link(Serial);

void setup() {
  Serial.begin(57600);
  link.begin();
}

void loop() {
  static const uint8_t record[] = {0xAA, 1, 2, 3, 0};
  link.write(record, sizeof record);
  delay(20);
}
