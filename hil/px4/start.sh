#!/bin/sh
# Starts a PX4 POSIX build, v1.13 to v1.17, with the modules that a quadrotor's board runs and a single MAVLink link.
# HIL_TERMINAL is that link. With HIL_TCP_PORT the build runs in lockstep; without, it boots as a board does.
. px4-alias.sh
R=./ # PX4's scripts use it unquoted, and the temporary folder's path may hold a space

set VEHICLE_TYPE none
set LOGGER_ARGS ""
set LOGGER_BUF 1000

param select parameters.bson
[ -f parameters.bson ] && param import
param compare SYS_AUTOSTART 0 && param set SYS_AUTOSTART 4014

# A computer's load says nothing about a board's. Its battery is the plant's, which PX4's simulated one would overwrite.
param set-default COM_CPU_MAX -1
param set-default -s COM_RAM_MAX -1
param set-default BAT1_N_CELLS 4
. "${R}etc/init.d/airframes/$(param show -q SYS_AUTOSTART)"_*

if [ -e "$(dirname "$(command -v px4-param)")/px4-mixer" ]; then
	simulator=simulator
else
	simulator=simulator_mavlink
	for motor in 1 2 3 4; do
		param set-default PWM_MAIN_FUNC$motor 10$motor
	done
fi

dataman start
if [ -n "$HIL_TCP_PORT" ]; then
	outputs=sim
	param set-default IMU_INTEG_RATE 250
	instance=0
	for id in 1310988 1310996 1311004; do
		param set CAL_ACC${instance}_ID $id
		param set CAL_GYRO${instance}_ID $id
		instance=$((instance + 1))
	done
	param set CAL_MAG0_ID 197388
	param set CAL_MAG1_ID 197644
	param set CAL_MAG0_PRIO 50
	param set CAL_MAG1_PRIO 50
	px4-$simulator --instance "$px4_instance" start -t 127.0.0.1 "$HIL_TCP_PORT"
	sensors start
	commander start
elif param greater SYS_HITL 0; then
	outputs=hil
	param set GPS_1_CONFIG 0
	sensors start -h
	commander start -h
else
	outputs=
	sensors start
	commander start
fi

rc_update start
manual_control start
if [ -n "$outputs" ]; then
	pwm_out_sim start -m $outputs
	[ $simulator = simulator ] && mixer load /dev/pwm_output0 etc/mixers/quad_x.main.mix
fi
[ $simulator = simulator ] || ekf2 start
. "${R}etc/init.d/rc.mc_apps"
navigator start
mavlink start -d "$HIL_TERMINAL" -b 2000000 -r 100000 -m config -Z
. "${R}etc/init.d/rc.logging"
mavlink boot_complete
: >booted
exit 0
