namespace Antmicro.Renode.Peripherals.Hil
{
    using System.Collections.Generic;
    using System.IO;
    using Antmicro.Renode.Core;

    // An STM32H7 SPI controller that takes no time. With nothing selected it reads zeros, so sensor drivers give up.
    public class InstantSpi : DmaClient
    {
        public InstantSpi(IMachine machine) : base(machine) { }

        public GPIO IRQ { get; } = new GPIO();

        public Fram Device { get; set; }

        public override void Reset()
        {
            base.Reset();
            received.Clear();
            IRQ.Unset();
        }

        public override uint ReadDoubleWord(long offset)
        {
            return offset == SR ? Done | (received.Count > 0 ? 1u : 0)
                : offset == RXDR ? (received.Count > 0 ? received.Dequeue() : 0u) : Register(offset);
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            base.WriteDoubleWord(offset, value);
            if(offset == TXDR)
            {
                received.Enqueue(Exchange((byte)value));
            }
            ServeDma();
        }

        public override void ServeDma()
        {
            if(Bit(CR1, 0) && Bit(CR1, 9) && Bit(CFG1, 15))
            {
                for(Dma.Channel outward = Stream(TXDR), inward = Stream(RXDR); outward?.Enabled == true && inward?.Enabled == true;)
                {
                    inward.Put(Exchange(outward.Take()));
                }
            }
            IRQ.Set(Bit(IER, 3));
        }

        private byte Exchange(byte value) => Device?.Exchange(value) ?? 0;

        private const long CR1 = 0x00, CFG1 = 0x08, IER = 0x10, SR = 0x14, TXDR = 0x20, RXDR = 0x30;
        private const uint Done = 0x180A; // TXC, SUSP, EOT and TXP
        private readonly Queue<byte> received = new Queue<byte>();
    }

    // The 32 KiB FM25V02A that holds the parameters, in a file. Its input is the chip select, active low.
    public class Fram : IGPIOReceiver
    {
        public Fram(InstantSpi spi, string path)
        {
            spi.Device = this;
            file = new FileStream(path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.Read);
            file.SetLength(Bytes);
        }

        public void Reset() => OnGPIO(0, true);

        public void OnGPIO(int number, bool high)
        {
            selected = !high;
            count = address = 0;
            file.Flush();
        }

        public byte Exchange(byte value)
        {
            if(!selected)
            {
                return 0;
            }
            if(count++ == 0)
            {
                command = value;
            }
            else if(command == ReadId)
            {
                return count - 2 < id.Length ? id[count - 2] : (byte)0;
            }
            else if(count <= 3)
            {
                address = address << 8 | value;
            }
            else if(command == Read || command == Write)
            {
                file.Position = address++ % Bytes;
                if(command == Read)
                {
                    return (byte)file.ReadByte();
                }
                file.WriteByte(value);
            }
            return 0;
        }

        private const int Bytes = 0x8000, Write = 0x02, Read = 0x03, ReadId = 0x9F;
        private readonly byte[] id = { 0x7F, 0x7F, 0x7F, 0x7F, 0x7F, 0x7F, 0xC2, 0x22, 0x08 };
        private readonly FileStream file;
        private int command, count, address;
        private bool selected;
    }
}
