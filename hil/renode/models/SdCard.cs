namespace Antmicro.Renode.Peripherals.Hil
{
    using System.IO;
    using Antmicro.Renode.Core;
    using Antmicro.Renode.Peripherals.Bus;

    // An STM32H7 SD controller with its internal DMA, which Renode's lacks, and a high-capacity card that is never busy.
    public class SdCard : Model
    {
        public SdCard(IMachine machine, string path)
        {
            bus = machine.SystemBus;
            file = new FileStream(path, FileMode.Open, FileAccess.ReadWrite, FileShare.Read, bufferSize: 0);
        }

        public GPIO IRQ { get; } = new GPIO();

        public GPIO Data0 { get; } = new GPIO(); // high when a write is complete

        public override void Reset()
        {
            base.Reset();
            state = pending = 0;
            application = false;
            IRQ.Unset();
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            base.WriteDoubleWord(offset, value);
            if(offset == ICR)
            {
                registers[STA / 4] &= ~value;
            }
            else if(offset == CMD && Bit(CMD, 12))
            {
                Obey(value & 0x3F, Register(ARG));
            }
            if(pending != 0 && Bit(IDMACTRL, 0) && (Register(MASK) & DataEnd) != 0)
            {
                Transfer();
            }
            IRQ.Set((Register(STA) & Register(MASK)) != 0);
        }

        private void Obey(uint command, uint argument)
        {
            var status = state << 9 | 0x100; // ready for data
            var reply = new uint[] { status, 0, 0, 0 };
            var flag = (Register(CMD) & 0x300) == 0 ? CommandSent : Replied;
            switch(application ? Application + command : command)
            {
            case 0: state = 0; break;
            case 1: case 5: flag = TimedOut; break; // it is neither MMC nor SDIO
            case 3: reply[0] = 0x10000 | status; state = StandBy; break;
            case 7: state = Transferring; break;
            case 8: reply[0] = argument; break;
            case 9: // the card's size, in units of 512 KiB
                var size = (uint)(file.Length >> 19) - 1;
                reply = new uint[] { 0x400E0032, 0x5B590000 | size >> 16, size << 16 | 0x7F80, 0x0A400000 };
                break;
            case 17: case 18: case 24: case 25: case Application + 51:
                pending = command;
                position = (long)argument * 512;
                break;
            case 55: reply[0] |= 0x20; break;
            case Application + 41: reply[0] = 0xC0FF8000; break;
            }
            application = command == 55;
            reply.CopyTo(registers, RESP1 / 4);
            registers[RESPCMD / 4] = command;
            registers[STA / 4] |= flag;
            Data0.Unset(); // the pin's port forgets its level at a reset
            Data0.Set();
        }

        private void Transfer()
        {
            var data = new byte[Register(DLEN)];
            file.Position = position;
            if(pending == 24 || pending == 25)
            {
                file.Write(bus.ReadBytes(Register(IDMABASE), data.Length));
            }
            else
            {
                if(pending == 51) // version 2, with four data lines
                {
                    (data[0], data[1]) = (0x02, 0x05);
                }
                else
                {
                    file.Read(data);
                }
                bus.WriteBytes(data, Register(IDMABASE));
            }
            pending = 0;
            registers[STA / 4] |= DataEnd;
        }

        private const long ARG = 0x08, CMD = 0x0C, RESPCMD = 0x10, RESP1 = 0x14, DLEN = 0x28, STA = 0x34, ICR = 0x38, MASK = 0x3C;
        private const long IDMACTRL = 0x50, IDMABASE = 0x58;
        private const uint TimedOut = 0x04, Replied = 0x40, CommandSent = 0x80, DataEnd = 0x100;
        private const uint StandBy = 3, Transferring = 4, Application = 100;
        private readonly IBusController bus;
        private readonly FileStream file;
        private uint state, pending;
        private long position;
        private bool application;
    }
}
