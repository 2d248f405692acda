namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using System.Collections.Generic;
    using Antmicro.Renode.Core;

    // An STM32H7 UART that carries no more than its baud rate allows, a FIFO's worth at a time.
    public class PacedUart : DmaClient
    {
        public PacedUart(IMachine machine, Core cpu, ulong frequency) : base(machine)
        {
            this.cpu = cpu;
            cyclesPerClock = cpu.Hertz / frequency;
            arrival = cpu.NewAlarm(Arrive);
            drained = cpu.NewAlarm(() => { full = false; ServeDma(); });
        }

        public GPIO IRQ { get; } = new GPIO();

        public bool Paced { get; set; } = true;

        public bool Wired { get; set; }

        public void Send(byte[] data)
        {
            Array.ForEach(data, line.Enqueue);
            if(arrival.Due == Alarm.Never)
            {
                ExpectArrival();
            }
        }

        // What has left the board's pin by now.
        public byte[] Collect()
        {
            var onTheWay = busyUntil > cpu.Now && CyclesPerByte > 0 ? (busyUntil - cpu.Now - 1) / CyclesPerByte + 1 : 0;
            var data = sent.GetRange(0, Math.Max(0, sent.Count - (int)onTheWay)).ToArray();
            sent.RemoveRange(0, data.Length);
            return data;
        }

        public override void Reset()
        {
            base.Reset();
            line.Clear();
            received.Clear();
            arrival.Due = drained.Due = Alarm.Never;
            busyUntil = 0;
            full = lineIdle = false;
            Signal();
        }

        public override uint ReadDoubleWord(long offset)
        {
            if(offset == RDR && received.Count > 0)
            {
                var value = received.Dequeue();
                if(received.Count == 0)
                {
                    Signal();
                }
                return value;
            }
            return offset == ISR ? Status | Acknowledged : Register(offset);
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            if(offset == TDR)
            {
                Transmit((byte)value);
                return;
            }
            lineIdle &= offset != ICR || (value & IDLE) == 0;
            base.WriteDoubleWord(offset, value);
            ServeDma();
        }

        public override void ServeDma()
        {
            for(var stream = Bit(CR3, 7) ? Stream(TDR) : null; !full && stream?.Enabled == true;)
            {
                Transmit(stream.Take());
            }
            for(var stream = Bit(CR3, 6) ? Stream(RDR) : null; received.Count > 0 && stream?.Enabled == true;)
            {
                stream.Put(received.Dequeue());
            }
            Signal();
        }

        private uint Status => (full ? 0 : TXE | TC) | (received.Count > 0 ? RXNE : 0) | (lineIdle ? IDLE : 0);

        // Ten bits a byte. With eightfold oversampling the divider counts half clocks, and its low bits are shifted.
        private ulong CyclesPerByte => !Paced ? 0
            : cyclesPerClock * (Bit(CR1, 15) ? 5 * (Register(BRR) & ~15u | (Register(BRR) & 7) << 1) : 10 * Register(BRR));

        private void Transmit(byte value)
        {
            if(Wired)
            {
                sent.Add(value);
            }
            ulong now = cpu.Now, cycles = CyclesPerByte;
            busyUntil = Math.Max(busyUntil, now) + cycles;
            if(busyUntil - now > (FifoBytes - 1) * cycles)
            {
                full = true;
                cpu.Set(drained, busyUntil);
                Signal();
            }
        }

        private void ExpectArrival()
        {
            arriving = Math.Min(line.Count, FifoBytes);
            if(arriving > 0)
            {
                cpu.Set(arrival, cpu.Now + Math.Max((ulong)arriving * CyclesPerByte, cpu.Hertz / 100000));
            }
        }

        private void Arrive()
        {
            for(var count = 0; count < arriving; count++)
            {
                var value = line.Dequeue();
                if(Bit(CR1, 0) && Bit(CR1, 2) && received.Count < FifoBytes)
                {
                    received.Enqueue(value);
                }
            }
            lineIdle = line.Count == 0;
            ExpectArrival();
            ServeDma();
        }

        private void Signal() => IRQ.Set((Status & Register(CR1)) != 0); // each flag has its enable's place in CR1

        private const long CR1 = 0x00, CR3 = 0x08, BRR = 0x0C, ISR = 0x1C, ICR = 0x20, RDR = 0x24, TDR = 0x28;
        private const uint IDLE = 0x10, RXNE = 0x20, TC = 0x40, TXE = 0x80, Acknowledged = 0x600000;
        private const int FifoBytes = 16;
        private readonly Core cpu;
        private readonly Alarm arrival, drained;
        private readonly ulong cyclesPerClock;
        private readonly Queue<byte> line = new Queue<byte>(), received = new Queue<byte>();
        private readonly List<byte> sent = new List<byte>();
        private ulong busyUntil;
        private int arriving;
        private bool full, lineIdle;
    }
}
