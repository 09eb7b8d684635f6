// Calls nothing but print and println.
#include <HamnetLink.h>

HamnetLink link(Serial);

void setup() {
  Serial.begin(57600);
  link.begin();
}

void loop() {
  static unsigned count;
  link.print("reading ");
  link.print(count++);
  link.println(" of many");
}
