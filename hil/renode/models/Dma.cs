namespace Antmicro.Renode.Peripherals.Hil
{
    using System;
    using System.Collections.Generic;
    using System.Linq;
    using Antmicro.Renode.Core;
    using Antmicro.Renode.Peripherals.Bus;

    // A model that moves single bytes by DMA.
    public abstract class DmaClient : Model
    {
        protected DmaClient(IMachine machine)
        {
            bus = machine.SystemBus;
            controllers = new Lazy<Dma[]>(() => machine.GetPeripheralsOfType<Dma>().ToArray());
        }

        public abstract void ServeDma();

        protected Dma.Channel Stream(long register)
        {
            address = address ?? (uint)bus.GetRegistrationPoints(this).First().Range.StartAddress;
            return Dma.Find(controllers.Value, address.Value + (uint)register);
        }

        private readonly IBusController bus;
        private readonly Lazy<Dma[]> controllers;
        private uint? address;
    }

    // Eight streams, each serving the register that it points to, so the request multiplexer needs no model.
    public class Dma : Model, INumberedGPIOOutput
    {
        public Dma(IMachine machine)
        {
            bus = machine.SystemBus;
            streams = Enumerable.Range(0, 8).Select(index => new Channel(this, index)).ToArray();
            Connections = Enumerable.Range(0, 8).ToDictionary(index => index, _ => (IGPIO)new GPIO());
        }

        public IReadOnlyDictionary<int, IGPIO> Connections { get; }

        public static Channel Find(Dma[] controllers, uint address)
        {
            foreach(var controller in controllers)
            {
                foreach(var stream in controller.streams)
                {
                    if(stream.Enabled && stream.Peripheral == address)
                    {
                        return stream;
                    }
                }
            }
            return null;
        }

        public override void Reset()
        {
            base.Reset();
            Array.ForEach(streams, stream => stream.Signal());
        }

        public override void WriteDoubleWord(long offset, uint value)
        {
            if(offset < FirstStream)
            {
                registers[offset / 4 % 2] &= offset >= 8 ? ~value : ~0u;
                Array.ForEach(streams, stream => stream.Signal());
                return;
            }
            var index = (offset - FirstStream) / StreamBytes;
            var starts = index < 8 && (offset - FirstStream) % StreamBytes == 0 && !Bit(offset, 0) && (value & 1) != 0;
            base.WriteDoubleWord(offset, value);
            if(starts)
            {
                streams[index].Start();
            }
        }

        public class Channel
        {
            public Channel(Dma dma, int index)
            {
                this.dma = dma;
                this.index = index;
                control = FirstStream + StreamBytes * index;
                flagShift = new[] { 0, 6, 16, 22 }[index % 4];
            }

            public bool Enabled => dma.Bit(control, 0) && Left > 0;

            public uint Peripheral => dma.Register(control + 8);

            public void Start()
            {
                total = Left;
                (dma.bus.WhatPeripheralIsAt(Peripheral) as DmaClient)?.ServeDma();
            }

            public byte Take()
            {
                var value = dma.bus.ReadByte(Memory);
                Count();
                return value;
            }

            public void Put(byte value)
            {
                dma.bus.WriteByte(Memory, value);
                Count();
            }

            // A flag lies one bit above the bit that enables its interrupt.
            public void Signal() => dma.Connections[index].Set((dma.registers[index / 4] >> flagShift & dma.Register(control) << 1 & (Half | Complete)) != 0);

            private ref uint Left => ref dma.registers[control / 4 + 1];

            private ulong Memory => dma.Register(control + 12) + (dma.Bit(control, 10) ? total - Left : 0);

            private void Count()
            {
                // A lone byte passes its half too. NuttX's UART driver goes by that flag, and would send it for ever.
                var flag = (--Left == 0 ? Complete : 0) | (Left == total / 2 ? Half : 0);
                if(Left == 0 && dma.Bit(control, 8)) // circular
                {
                    Left = total;
                }
                else if(Left == 0)
                {
                    dma.registers[control / 4] &= ~1u;
                }
                if(flag != 0)
                {
                    dma.registers[index / 4] |= flag << flagShift;
                    Signal();
                }
            }

            private const uint Half = 0x10, Complete = 0x20;
            private readonly Dma dma;
            private readonly int index, flagShift;
            private readonly long control;
            private uint total;
        }

        private const long FirstStream = 0x10, StreamBytes = 0x18;
        private readonly IBusController bus;
        private readonly Channel[] streams;
    }
}
