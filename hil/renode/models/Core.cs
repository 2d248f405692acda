// The processor, and the timeline on which our other models keep their appointments.
// These files are joined into one before Renode compiles them, so each keeps its `using` lines inside the namespace.
namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using System.Collections.Generic;
    using System.Linq;
    using Antmicro.Renode.Core;
    using Antmicro.Renode.Peripherals.Bus;
    using Antmicro.Renode.Peripherals.CPU;
    using Antmicro.Renode.Peripherals.IRQControllers;
    using Antmicro.Renode.Utilities.Binding;

    public class Alarm
    {
        public const ulong Never = ulong.MaxValue;
        public ulong Due = Never;
        public Action Ring;
    }

    // Renode's Cortex-M at one instruction a cycle, with additions: it skips NuttX's idle loop, which has no WFI,
    // faults on an address that the chip lacks, and takes short cuts to our models and round the NVIC.
    public class Core : CortexM
    {
        public Core(IMachine machine, NVIC nvic, uint megahertz) : base("cortex-m7", machine, nvic, numberOfMPURegions: 16)
        {
            this.nvic = nvic;
            PerformanceInMips = megahertz;
            Hertz = megahertz * 1000000UL;
        }

        public readonly ulong Hertz;
        public ulong Executed; // the idle loop left out
        public uint Fault, FaultAddress; // the first since a reset: its exception number, and the instruction

        public ulong Now => running ? now + ExecutedInstructions - countAtSliceStart : now;

        public void AddIdleAddress(uint address) => idle.Add(address);

        public Alarm NewAlarm(Action ring)
        {
            alarms = alarms.Append(new Alarm { Ring = ring }).ToArray();
            return alarms.Last();
        }

        public void Set(Alarm alarm, ulong due)
        {
            alarm.Due = due;
            if(running && due < sliceEnd)
            {
                RequestReturn();
            }
        }

        public override void Reset()
        {
            base.Reset();
            Fault = FaultAddress = 0;
            basePriority = 0;
            lockedUp = idling = false;
        }

        // Stock models see time move only between our runs, which the 1 ms system tick bounds.
        public override void SyncTime() { }

        public override ExecutionResult ExecuteInstructions(ulong cycles, out ulong passed)
        {
            var end = now + cycles;
            while(now < end)
            {
                sliceEnd = RingAlarms(end);
                if(lockedUp || (idling && !nvic.IRQ.IsSet))
                {
                    now = sliceEnd;
                    continue;
                }
                countAtSliceStart = ExecutedInstructions;
                running = true;
                var result = base.ExecuteInstructions(sliceEnd - now, out var executed);
                running = false;
                Mask();
                now += executed;
                Executed += executed;
                idling = result == ExecutionResult.WaitingForInterrupt || idle.Contains((uint)PC.RawValue);
                if(result == ExecutionResult.Aborted) // it jumped to where there is no memory
                {
                    NoteFault(BusFault);
                    lockedUp = true;
                }
            }
            passed = cycles;
            return ExecutionResult.Ok;
        }

        // Renode binds its translator's callbacks by name, and these come before those of the base classes.
        [Export]
        protected int AcknowledgeIRQ()
        {
            Mask();
            var number = nvic.AcknowledgeIRQ();
            if(number >= HardFault && number <= UsageFault)
            {
                NoteFault((uint)number);
            }
            return number;
        }

        [Export]
        protected void CompleteIRQ(int number)
        {
            Mask();
            nvic.CompleteIRQ(number);
            RequestReturn(); // only the end of an exception leads back to the idle loop
        }

        // Most critical sections end before anything can raise an interrupt, and the NVIC need not hear of those.
        [Export]
        protected void OnBASEPRIWrite(int value, uint secure)
        {
            basePriority = (byte)value;
            if(nvic.BASEPRI_NS != 0 || nvic.MaskedInterruptPresent)
            {
                Mask();
                if(!nvic.MaskedInterruptPresent)
                {
                    nvic.IRQ.Unset(); // or one that was raised an instant ago would be taken, with no number
                }
            }
        }

        [Export]
        protected int FindPendingIRQ() => nvic?.MaskedInterruptPresent == true ? nvic.FindPendingInterrupt() : -1;

        [Export]
        protected new ulong ReadDoubleWordFromBus(ulong address, ulong state)
        {
            var page = Find(address, onlyReads: true);
            return page.Model != null ? page.Model.ReadDoubleWord((long)(address - page.Start))
                : page.Exists ? base.ReadDoubleWordFromBus(address, state) : 0;
        }

        [Export]
        protected new void WriteDoubleWordToBus(ulong address, ulong value, ulong state)
        {
            var page = Find(address);
            if(page.Model != null)
            {
                page.Model.WriteDoubleWord((long)(address - page.Start), (uint)value);
            }
            else if(page.Exists)
            {
                base.WriteDoubleWordToBus(address, value, state);
            }
        }

        [Export]
        protected new ulong ReadWordFromBus(ulong address, ulong state) => Find(address).Exists ? base.ReadWordFromBus(address, state) : 0;

        [Export]
        protected new ulong ReadByteFromBus(ulong address, ulong state) => Find(address).Exists ? base.ReadByteFromBus(address, state) : 0;

        [Export]
        protected new void WriteWordToBus(ulong address, ulong value, ulong state)
        {
            if(Find(address).Exists)
            {
                base.WriteWordToBus(address, value, state);
            }
        }

        [Export]
        protected new void WriteByteToBus(ulong address, ulong value, ulong state)
        {
            if(Find(address).Exists)
            {
                base.WriteByteToBus(address, value, state);
            }
        }

        private ulong RingAlarms(ulong runEnd)
        {
            while(true)
            {
                var end = runEnd;
                Alarm first = null;
                foreach(var alarm in alarms)
                {
                    if(alarm.Due < end)
                    {
                        first = alarm;
                        end = alarm.Due;
                    }
                }
                if(end > now)
                {
                    return end;
                }
                first.Due = Alarm.Never;
                first.Ring();
            }
        }

        private void Mask() => nvic.BASEPRI_NS = basePriority;

        private Page Find(ulong address, bool onlyReads = false)
        {
            if(!pages.TryGetValue(address / PageBytes, out var page))
            {
                var found = machine.SystemBus.WhatIsAt(address, this);
                pages[address / PageBytes] = page = new Page
                {
                    Model = found?.Peripheral as Model,
                    Start = found?.RegistrationPoint.Range.StartAddress ?? 0,
                    // A peripheral that we do not describe reads as zero.
                    Exists = found != null || (address >= 0x40000000 && address < 0x60000000) || address >> 20 == 0xE00,
                };
            }
            if(!onlyReads || page.Model == null) // reading one of ours raises no interrupt
            {
                Mask();
            }
            if(!page.Exists)
            {
                NoteFault(BusFault);
                nvic.SetPendingIRQ(HardFault);
            }
            return page;
        }

        private void NoteFault(uint number)
        {
            if(Fault == 0)
            {
                Fault = number;
                FaultAddress = (uint)PC.RawValue;
            }
        }

        private class Page
        {
            public Model Model;
            public ulong Start;
            public bool Exists;
        }

        private const int HardFault = 3, BusFault = 5, UsageFault = 6;
        private const ulong PageBytes = 0x400;
        private readonly NVIC nvic;
        private readonly HashSet<uint> idle = new HashSet<uint>();
        private readonly Dictionary<ulong, Page> pages = new Dictionary<ulong, Page>();
        private Alarm[] alarms = new Alarm[0];
        private ulong now, sliceEnd, countAtSliceStart;
        private byte basePriority;
        private bool running, idling, lockedUp;
    }

    // A page of registers that keep what is written. A narrow access goes to the register that starts there.
    public class Model : IDoubleWordPeripheral, IWordPeripheral, IBytePeripheral, IKnownSize
    {
        public long Size => 0x400;

        public virtual void Reset() => Array.Clear(registers, 0, registers.Length);

        public virtual uint ReadDoubleWord(long offset) => registers[offset / 4];

        public virtual void WriteDoubleWord(long offset, uint value) => registers[offset / 4] = value;

        public ushort ReadWord(long offset) => (ushort)ReadDoubleWord(offset);

        public byte ReadByte(long offset) => (byte)ReadDoubleWord(offset);

        public void WriteWord(long offset, ushort value) => WriteDoubleWord(offset, value);

        public void WriteByte(long offset, byte value) => WriteDoubleWord(offset, value);

        protected uint Register(long offset) => registers[offset / 4];

        protected bool Bit(long offset, int bit) => (registers[offset / 4] >> bit & 1) != 0;

        protected readonly uint[] registers = new uint[0x100];
    }

    // For a block of which the firmware only waits to hear that it is ready.
    public class Ready : Model
    {
        public void Fix(long offset, uint mask, uint value) => fixedBits[offset] = (mask, value);

        public override uint ReadDoubleWord(long offset)
        {
            fixedBits.TryGetValue(offset, out var bits);
            return Register(offset) & ~bits.Mask | bits.Value;
        }

        private readonly Dictionary<long, (uint Mask, uint Value)> fixedBits = new Dictionary<long, (uint, uint)>();
    }
}
