"""The reference controller's parameters, under PX4 v1.13's names, as an owner of an S500 might have them."""

from hil.mavlink.parameters import Parameters

DEFAULTS: Parameters = {
    "SYS_AUTOSTART": 4014,
    "SYS_HITL": 0,
    "SYS_HAS_GPS": 1,
    "SYS_HAS_MAG": 1,
    "MAV_TYPE": 2,
    "MAV_0_RATE": 1200,
    "GPS_1_CONFIG": 201,
    "UAVCAN_ENABLE": 2,
    "SDLOG_MODE": 0,
    "COM_RC_IN_MODE": 3,
    "COM_RCL_EXCEPT": 0,
    "COM_OF_LOSS_T": 1.0,
    "COM_FLIGHT_UUID": 41,
    "LND_FLIGHT_T_LO": -5000000,  # as a float, its bytes would be a signalling NaN
    "CAL_ACC0_XOFF": 0.0831,
    "CAL_GYRO0_XOFF": -0.0042,
    "SENS_IMU_AUTOCAL": 1,
    "SENS_BOARD_ROT": 0,
    "EKF2_AID_MASK": 1,
    "EKF2_HGT_MODE": 0,
    "EKF2_EV_DELAY": 175.0,
    "EKF2_MAG_DECL": -12.4,
    "IMU_GYRO_CUTOFF": 40.0,
    "IMU_DGYRO_CUTOFF": 30.0,
    "MPC_THR_HOVER": 0.5,
    "MPC_TILTMAX_AIR": 45.0,
    "MPC_LAND_SPEED": 0.7,
    "MPC_XY_P": 0.95,
    "MPC_Z_P": 1.0,
    "MPC_VELD_LP": 5.0,
    "MPC_XY_VEL_P_ACC": 1.8,
    "MPC_XY_VEL_I_ACC": 0.4,
    "MPC_XY_VEL_D_ACC": 0.2,
    "MPC_Z_VEL_P_ACC": 4.0,
    "MPC_Z_VEL_I_ACC": 2.0,
    "MC_ROLL_P": 6.5,
    "MC_PITCH_P": 6.5,
    "MC_YAW_P": 2.8,
    **{
        f"MC_{axis}RATE_{term}": gain
        for axis in ("ROLL", "PITCH")
        for term, gain in (("P", 0.18), ("I", 0.15), ("D", 0.003))
    },
    "MC_YAWRATE_P": 0.2,
    "MC_YAWRATE_I": 0.1,
    "MC_YAWRATE_D": 0.0,
    "MPC_FTSESO_EN": 1,
    "MPC_FTSESO_K1": 6.0,
    "MPC_FTSESO_K2": 3.0,
    "MPC_FTSESO_K3": 1.0,
    "MPC_FTSESO_KAPPA": 0.6,
    "MC_FTSESO_EN": 1,
    "MC_FTSESO_K1": 8.0,
    "MC_FTSESO_K2": 4.0,
    "MC_FTSESO_K3": 2.0,
    "MC_FTSESO_KAPPA": 0.6,
    "REF_ESO_PUBLISH": 0,  # 1 publishes the estimates as DEBUG_VECT
    **{f"HIL_ACT_FUNC{n}": 0 for n in (1, 2, 3, 4)},
}
LISTED_ONLY_IN_HITL = "HIL_ACT_"  # like PX4, it lists only the parameters of modules that are running
