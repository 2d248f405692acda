namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using System.Diagnostics;
    using System.IO;
    using Microsoft.Win32.SafeHandles;

    // The harness's hold on virtual time: the board reports, and then stands still until it is told how far to run.
    // hil/renode/machine.py is the other end of the two pipes.
    public class Link : IPeripheral
    {
        public Link(Core cpu, PacedUart telemetry, PacedUart console)
        {
            this.cpu = cpu;
            this.telemetry = telemetry;
            this.console = console;
            telemetry.Wired = console.Wired = true;
            console.Paced = false; // NuttX polls it while it boots, which would cost ten times the boot
            alarm = cpu.NewAlarm(Exchange);
        }

        public void Open(int fromHost, int toHost)
        {
            orders = new BinaryReader(new FileStream(new SafeFileHandle((IntPtr)fromHost, true), FileAccess.Read));
            reports = new BinaryWriter(new FileStream(new SafeFileHandle((IntPtr)toHost, true), FileAccess.Write));
            resets = 0;
            alarm.Due = 0;
        }

        public void Reset()
        {
            resets++;
            alarm.Due = 0; // so that every boot has the same place among the steps
        }

        private void Exchange()
        {
            try
            {
                byte[] data = telemetry.Collect(), text = console.Collect();
                reports.Write(cpu.Executed);
                foreach(var word in new[] { resets, cpu.Fault, cpu.FaultAddress, (uint)data.Length, (uint)text.Length })
                {
                    reports.Write(word);
                }
                reports.Write(data);
                reports.Write(text);
                reports.Flush();
                int microseconds = orders.ReadInt32(), dataBytes = orders.ReadInt32(), textBytes = orders.ReadInt32();
                telemetry.Send(orders.ReadBytes(dataBytes));
                console.Send(orders.ReadBytes(textBytes));
                cpu.Set(alarm, cpu.Now + (ulong)microseconds * (cpu.Hertz / 1000000));
            }
            catch(IOException) // the harness is gone
            {
                Process.GetCurrentProcess().Kill();
            }
        }

        private readonly Core cpu;
        private readonly PacedUart telemetry, console;
        private readonly Alarm alarm;
        private BinaryReader orders;
        private BinaryWriter reports;
        private uint resets;
    }
}
