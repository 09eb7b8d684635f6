// This is one sensor on a bus. On the computer: python examples/poll_sensors.py PORT 1 2 3
#include <HamnetLink.h>

#ifndef ADDRESS
#define ADDRESS 1  // Give each board its own address, from 1 to 247.
#endif
#define DRIVER_PIN 2  // This pin goes to DE and RE of an RS-485 transceiver.

HamnetLink serialLink(Serial);

void setup() {
  Serial.begin(19200);
  serialLink.beginNode(ADDRESS, DRIVER_PIN);
}

void loop() {
  if (serialLink.read() != '?') return;
  serialLink.print(ADDRESS);
  serialLink.print(',');
  serialLink.println(analogRead(A0));
}
