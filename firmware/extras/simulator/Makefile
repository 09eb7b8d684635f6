# Builds the simulated Uno, and sketches for it, with Debian's packages:
#
#     apt install arduino-builder arduino-core-avr libsimavr-dev libelf-dev
#     make -f firmware/extras/simulator/Makefile build/board/board build/board/Sensor.elf
HERE := $(dir $(abspath $(lastword $(MAKEFILE_LIST))))
LIBRARY := $(abspath $(HERE)../..)
OUT ?= build/board
SKETCHES ?= $(LIBRARY)/examples

# Debian's Arduino core needs DECIMAL_DIG, which its compiler does not define.
ARDUINO = arduino-builder -compile -fqbn arduino:avr:uno \
	-hardware /usr/share/arduino/hardware -hardware /usr/share/arduino-builder -tools /usr/bin \
	-prefs 'compiler.cpp.extra_flags=-DDECIMAL_DIG=9 $(DEFINES)'

$(OUT)/board: $(HERE)board.c
	mkdir -p $(OUT)
	$(CC) -O2 $< -lsimavr -o $@

.SECONDEXPANSION:
# Node-3.elf is the sketch Node, with an ADDRESS of 3.
sketch = $(firstword $(subst -, ,$(1)))
$(OUT)/%.elf: DEFINES = $(addprefix -DADDRESS=,$(word 2,$(subst -, ,$*)))
$(OUT)/%.elf: $(SKETCHES)/$$(call sketch,$$*)/$$(call sketch,$$*).ino $(wildcard $(LIBRARY)/*.[ch]*)
	mkdir -p $(OUT)/$* $(OUT)/libraries
	ln -sfn $(LIBRARY) $(OUT)/libraries/hamnet
	$(ARDUINO) -libraries $(OUT)/libraries -build-path $(abspath $(OUT)/$*) $<
	cp $(OUT)/$*/$(call sketch,$*).ino.elf $@
