namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using Antmicro.Renode.Core;

    // An STM32 timer as PX4's clock uses it: 16 bits counting up, and four compare channels.
    // Renode's own never matches a compare value of 0, which stops PX4's callouts for good.
    public class CompareTimer : Model
    {
        public CompareTimer(Core cpu, ulong frequency)
        {
            this.cpu = cpu;
            cyclesPerClock = cpu.Hertz / frequency;
            alarm = cpu.NewAlarm(Match);
        }

        public GPIO IRQ { get; } = new GPIO();

        public override void Reset()
        {
            base.Reset();
            alarm.Due = Alarm.Never;
            IRQ.Unset();
        }

        public override uint ReadDoubleWord(long offset) => offset == CNT ? (ushort)Ticks : Register(offset);

        public override void WriteDoubleWord(long offset, uint value)
        {
            if(offset == CR1 && !Bit(CR1, 0))
            {
                start = cpu.Now;
                cyclesPerTick = cyclesPerClock * (Register(PSC) + 1);
            }
            base.WriteDoubleWord(offset, offset == SR ? Register(SR) & value : value);
            if(offset != SR)
            {
                Schedule(Ticks);
            }
            Signal();
        }

        private ulong Ticks => Bit(CR1, 0) ? (cpu.Now - start) / cyclesPerTick : 0;

        private void Schedule(ulong ticks)
        {
            matchTick = Alarm.Never;
            for(var channel = 1; channel <= 4; channel++)
            {
                if(Bit(CR1, 0) && Bit(DIER, channel))
                {
                    matchTick = Math.Min(matchTick, ticks + 1 + (ushort)(Compare(channel) - ticks - 1));
                }
            }
            cpu.Set(alarm, matchTick == Alarm.Never ? Alarm.Never : start + matchTick * cyclesPerTick);
        }

        private void Match()
        {
            for(var channel = 1; channel <= 4; channel++)
            {
                registers[SR / 4] |= Compare(channel) == (ushort)matchTick ? 1u << channel : 0;
            }
            Schedule(matchTick);
            Signal();
        }

        private ushort Compare(int channel) => (ushort)Register(CCR1 + 4 * (channel - 1));

        private void Signal() => IRQ.Set((Register(SR) & Register(DIER) & 0x1E) != 0);

        private const long CR1 = 0x00, DIER = 0x0C, SR = 0x10, CNT = 0x24, PSC = 0x28, CCR1 = 0x34;
        private readonly Core cpu;
        private readonly Alarm alarm;
        private readonly ulong cyclesPerClock;
        private ulong start, cyclesPerTick, matchTick;
    }
}
