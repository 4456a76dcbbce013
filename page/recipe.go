package page

import "encoding/binary"

// A recipe describes new bytes for a body, most of which may be in that body
// already. It is a list of steps, each of two parts:
//
//	uvarint  twice the number of bytes, plus 1 if they are copied from the body
//	uvarint  where in the body they start, or else the bytes themselves

// AppendLiteral adds bytes to a recipe.
func AppendLiteral(recipe, data []byte) []byte {
	if len(data) == 0 {
		return recipe
	}
	return append(binary.AppendUvarint(recipe, uint64(len(data))<<1), data...)
}

// AppendCopy adds to a recipe a copy of the length bytes of the body from an offset.
func AppendCopy(recipe []byte, from, length int) []byte {
	if length == 0 {
		return recipe
	}
	return binary.AppendUvarint(binary.AppendUvarint(recipe, uint64(length)<<1|1), uint64(from))
}

// follow returns the length of what a recipe makes, or -1 if it does not fit the
// body. It writes the bytes to out unless that is nil.
func follow(recipe, body, out []byte) (size int) {
	for len(recipe) > 0 {
		step, n := binary.Uvarint(recipe)
		if n <= 0 {
			return -1
		}
		length, source := step>>1, recipe[n:]
		if step&1 == 0 {
			recipe = source[min(length, uint64(len(source))):]
		} else {
			from, m := binary.Uvarint(source)
			if m <= 0 || from > uint64(len(body)) {
				return -1
			}
			recipe, source = source[m:], body[from:]
		}
		if length > uint64(len(source)) {
			return -1
		}
		if out != nil {
			copy(out[size:], source[:length])
		}
		size += int(length)
	}
	return size
}
