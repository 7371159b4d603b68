"""R3000 code as text. Debian's PCSX-R sends only the last operand of its own disassembly."""

import struct


def disassemble(address: int, code: bytes) -> str:
    from rabbitizer import InstrCategory, Instruction

    lines = []
    for (word,) in struct.iter_unpack("<I", code):
        instruction = Instruction(word, address, category=InstrCategory.R3000GTE)
        target = None
        if instruction.isBranch():
            target = f"0x{instruction.getBranchVramGeneric() & 0xFFFF_FFFF:08X}"
        elif instruction.isJumpWithAddress():
            target = f"0x{address + 4 & 0xF000_0000 | word << 2 & 0x0FFF_FFFF:08X}"
        words = instruction.disassemble(target) if instruction.isValid() else f".word 0x{word:08X}"
        mnemonic, _, operands = words.partition(" ")
        lines.append(f"{address:08X}  {word:08X}  {mnemonic:<7} {operands.strip()}".rstrip() + "\n")
        address += 4
    return "".join(lines)
