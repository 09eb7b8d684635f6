// Logs a reading twice a second. On the computer: python examples/sensor_log.py PORT
#include <HamnetLink.h>

HamnetLink link(Serial);

void setup() {
  Serial.begin(57600);
  link.begin();
}

void loop() {
  link.print(millis());
  link.print(',');
  link.println(analogRead(A0));
  link.delay(500);
}
